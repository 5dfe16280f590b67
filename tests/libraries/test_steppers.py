"""Steppers that we did not write get the verdicts that theory gives them."""

from pathlib import Path

import numpy as np
import pytest

import mvcheck

EXAMPLES = Path(__file__).parents[2] / "examples"
pytestmark = pytest.mark.parametrize("library", ["diffrax", "sdeint"])


def stepper(library, name):
    return f"{EXAMPLES}/{library}_steppers.py:{name}"


@pytest.mark.parametrize("name", ["euler", "heun"])
def test_the_wrapper_takes_the_textbook_step_in_float64(library, name):
    model, rng, dt = mvcheck.load_model("cubic-2d"), np.random.default_rng(0), 0.01
    x, dw = rng.normal(size=(3, 7, 2)), rng.normal(size=(3, 7, 2)) * dt**0.5

    def increment(y):
        return model.drift(y) * dt + model.noise(y, dw)

    ahead = x + increment(x)
    expected = ahead if name == "euler" else x + (increment(x) + increment(ahead)) / 2
    sizes = {"particles": 7, "replicates": 3, "dt": dt, "horizon": dt, "jobs": 1}
    run = mvcheck.simulate(model, stepper(library, name), initial=x, increments=dw[None], **sizes)
    np.testing.assert_allclose(run.final, expected, rtol=0, atol=1e-14)


def test_euler_passes_every_check_on_the_linear_model(library):
    report = mvcheck.verify(stepper(library, "euler"), "linear", jobs=1)
    others = {r.check: r.verdict for r in report.results if r.verdict != "pass"}
    # These two are about coefficients that grow faster than linearly.
    assert others == {"truncation-map": "skipped", "em-blowup": "skipped"}


def test_euler_has_unbounded_moments_on_the_quadratic_model(library):
    [result] = mvcheck.verify(stepper(library, "euler"), "quadratic", "moment-bounds").results
    assert result.verdict == "fail"
    assert "The moments blow up" in " ".join(result.diagnosis)


@pytest.mark.parametrize(("model", "jobs"), [("linear", 1), ("quadratic", 2)])
def test_heun_is_diagnosed_as_stratonovich(library, model, jobs):
    [result] = mvcheck.verify(stepper(library, "heun"), model, "consistency", jobs=jobs).results
    assert result.verdict == "fail"
    assert "a Stratonovich method" in result.diagnosis[0]


def test_heun_is_consistent_where_the_noise_is_additive(library):
    assert mvcheck.verify(stepper(library, "heun"), "arctan", "consistency").verdict == "pass"
