import numpy as np
import pytest

from mvcheck.calibration.specimens.graded import GRADED
from mvcheck.schemes import tem


def without_interaction(model, x, dt, dw):
    y = model.truncate(x, dt)
    return y + model.drift(y, law=0 * y) * dt + model.noise(y, dw)


def wrong_below_zero(model, x, dt, dw):
    return tem.step(model, x, dt, dw) + (x < 0) * (2 + np.sin(5 * x + 1)) * dt


def quieter(model, x, dt, dw):
    return tem.step(model, x, dt, 0.97 * dw)


@pytest.mark.parametrize(
    ("scheme", "model", "words"),
    [
        (quieter, "cubic-2d", "The noise is 0.97 times what it should be"),
        (GRADED["drift"](0.01).step, "arctan", "times what it should be"),
        (GRADED["interaction"](0.01).step, "arctan", "The interaction is"),
        (without_interaction, "quadratic", "The interaction is missing"),
        ("stratonovich-heun", "cubic-2d", "a Stratonovich method"),
        ("shared-noise", "arctan", "Particles share their noise"),
        ("private-randomness", "quadratic", "dw is ignored"),
        ("systems-pooled", "cubic-2d", "pools all the independent systems"),
        ("variance-as-deviation", "linear", "sqrt(dt) times"),
        ("diagonal-contracted", "cubic-2d", "sum of all the components' noise"),
        ("abs-left-out", "quadratic", "has x*(-2 - x) where the equation has"),
        (wrong_below_zero, "quadratic", "The drift is not the equation's"),
        ("last-particle-skipped", "quadratic", "Only particle number 16 of 16"),
        (lambda m, x, dt, dw: x + m.drift(x) + m.noise(x, dw), "linear", "not multiplied by dt"),
        (lambda m, x, dt, dw: m.drift(x) * dt + m.noise(x, dw), "linear", "only the increment"),
        (lambda m, x, dt, dw: m.truncate(x, 1e6), "quadratic", "The scheme raised InputError"),
        ("single-precision", "quadratic", "Precision is lost"),
    ],
)
def test_the_cause_is_named(judge, scheme, model, words):
    assert words in judge(scheme, model, "consistency").diagnosis[0]


def test_a_fault_with_no_name_gets_an_example_and_no_guess(judge):
    def odd(model, x, dt, dw):
        return tem.step(model, x, dt, dw) + 0.1 * np.sin(5 * x + 1) * dt

    result = judge(odd, "quadratic", "consistency")
    cause, example = result.diagnosis
    assert result.reason == cause
    assert cause == "The drift is not the equation's, however small the step."
    assert "where the equation has" in example


def test_a_fault_that_needs_two_particles_fails(judge):
    def repelling(model, x, dt, dw):
        return tem.step(model, x, dt, dw) + np.sin(5 * (x - x.mean(axis=-2, keepdims=True))) * dt

    assert judge(repelling, "quadratic", "consistency").verdict == "fail"


def test_the_statement_has_the_claimed_order(judge):
    assert r"\Delta^{q}$" in judge("milstein", "linear", "strong-rate").statement


def test_a_plateau_is_given_its_level(judge):
    assert (
        "The error stops falling at about 0.0"
        in judge(quieter, "arctan", "strong-rate").diagnosis[-1]
    )
