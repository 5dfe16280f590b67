"""A check earns its place by failing. Each case fails a measured claim, and not by overflow."""

import numpy as np
import pytest

from mvcheck.checks.registry import CHECK_IDS


def tem_with(drift=1.0, noise=1.0):
    def step(model, x, dt, dw):
        y = model.truncate(x, dt)
        return y + drift * model.drift(y) * dt + noise * model.noise(y, dw)

    return step


def first_particle_lags(model, x, dt, dw):
    moved = tem_with()(model, x, dt, dw)
    moved[:, 0] = (moved[:, 0] + x[:, 0]) / 2
    return moved


def never_quite_rests(model, x, dt, dw):
    return tem_with()(model, x, dt, dw) + 1e-3 * dw


def error_grows_with_m(model, x, dt, dw):
    return tem_with()(model, x, dt, dw) + x.shape[-2] / 100 * dt**1.5


def keeps_growing(model, x, dt, dw):
    return np.where(np.abs(x) > 30, 1.2 * x, tem_with()(model, x, dt, dw))


def ages(model, x, dt, dw, memory):
    """The drift gains an error of order 1/2 whose constant grows with time."""
    memory["t"] = memory.get("t", 0) + dt
    return tem_with()(model, x, dt, dw) + 1e-2 * memory["t"] * dt**1.5


def mean_of_the_first_chunk(model, x, dt, dw):
    return x + model.drift(x, law=x[:, :8192]) * dt + model.noise(x, dw)


CASES = [
    ("consistency", tem_with(drift=1.001), "quadratic", "order of one step's drift"),
    ("exchangeability", first_particle_lags, "quadratic", "effect of permuting"),
    ("exchangeability", "systems-pooled", "quadratic", "effect of changing"),
    ("truncation-map", "em", "cubic-2d", "the scheme's factor"),
    ("moment-bounds", tem_with(drift=-3), "linear", "moment ratio"),
    ("step-increment", "root-left-out", "arctan", "order at t = 0"),
    ("exit-probability", tem_with(drift=-1.5), "linear", "exit constant"),
    ("strong-rate", tem_with(noise=1.05), "linear", "order"),
    ("m-independence", error_grows_with_m, "linear", "growth of the error with M"),
    ("weak-rate", tem_with(drift=1.1), "linear", "weak order"),
    ("chaos", "shared-noise", "cubic-2d", "order in M"),
    ("uniform-moments", "tem", "conserved-mean", "growth of E|Y|"),
    ("stability", never_quite_rests, "quadratic", "decay rate"),
    ("contraction", tem_with(drift=0.3), "quadratic", "decay rate"),
    ("contraction", "tem", "conserved-mean", "decay rate"),
    ("invariant-uniqueness", "tem", "double-well", "W2 distance"),
    ("invariant-uniqueness", "tem", "conserved-mean", "KS distance"),
    ("ergodic-rate", tem_with(drift=0.2), "linear", "rate from"),
    ("uniform-chaos", "tem", "conserved-mean", "growth of"),
    ("uniform-rate", ages, "quadratic", "growth of"),
    ("invariant-error", tem_with(noise=1.5), "cubic-2d", "W2 distance"),
    ("invariant-error", tem_with(noise=1.3), "arctan", "order of the invariant law's bias"),
    ("em-blowup", keeps_growing, "quadratic", "the scheme's growth"),
    ("own-run", mean_of_the_first_chunk, "linear", "effect of repeating"),
]


@pytest.mark.parametrize(
    ("check", "scheme", "model", "claim"), CASES, ids=[f"{c[0]}-{c[2]}" for c in CASES]
)
def test_it_fails_and_says_why(judge, set_cost, check, scheme, model, claim):
    set_cost(widest=32797)
    result = judge(scheme, model, check)
    assert result.verdict == "fail"
    assert any(c.name.startswith(claim) and c.verdict == "fail" for c in result.claims)
    assert result.diagnosis
    assert result.figures


def test_every_check_has_a_case():
    assert {case[0] for case in CASES} | {"any-equation"} == set(CHECK_IDS)  # in generated/
