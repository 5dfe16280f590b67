"""Sound code as it is really written, and equations outside the paper's assumptions."""

import numpy as np
import pytest

import mvcheck
from mvcheck.report.wording import not_checked
from mvcheck.schemes import tem


def full_truncation(model, x, dt, dw):
    return x + model.drift(x.clip(0)) * dt + model.noise(x.clip(0), dw)


@mvcheck.scheme(strong_order=1)
def plain_milstein(model, x, dt, dw):
    g, slope = model.diffusion(x)[..., 0], model.diffusion_jacobian(x)[..., 0, 0]
    return x + model.drift(x) * dt + g * dw + g * slope * (dw**2 - dt) / 2


@pytest.mark.parametrize(
    ("scheme", "model", "checks"),
    [
        (full_truncation, "cir-feller", ["moment-bounds", "strong-rate", "weak-rate"]),
        (full_truncation, "cir-low", ["weak-rate"]),
        (plain_milstein, "growth", ["moment-bounds"]),
        ("tem", "second-moment", ["strong-rate"]),
    ],
)
def test_every_check_is_decided(verify, scheme, model, checks):
    assert {result.verdict for result in verify(scheme, model, *checks).results} == {"pass"}


def test_nothing_is_left_open_for_the_reference_itself(verify):
    assert verify("tem", "consensus").verdict == "pass"


def test_an_order_that_the_reference_lacks_is_not_confirmed(verify):
    (result,) = verify(full_truncation, "cir-low", "strong-rate").results
    assert result.verdict == "skipped"
    assert "Strong order 0.5 is not confirmed" in result.reason


def test_a_thin_pass_looks_thin(verify):
    assert "the long run on forced-linear" in not_checked(verify("tem", "forced-linear"))


def single_precision(model, x, dt, dw):
    return tem.step(model, x, dt, dw).astype(np.float32)


def stops_early(model, x, dt, dw):
    y = model.truncate(x, dt)
    new = tem.step(model, x, dt, dw)
    return y if abs(new - y).max() < 1e-6 else new


def others_only(model, x, dt, dw):
    y, count = model.truncate(x, dt), x.shape[-2]
    alone = model.drift(y[..., None, :])[..., 0, :]
    return y + (count * model.drift(y) - alone) / max(count - 1, 1) * dt + model.noise(y, dw)


def wrapped(model, x, dt, dw):
    return tem.step(model, x, dt, dw) % (2 * np.pi)


def test_float32_is_recognised(verify):
    (result,) = verify(single_precision, "cubic-2d", "consistency").results
    assert result.verdict == "pass"
    assert "judged as float32" in result.remarks[0]


@pytest.mark.parametrize(
    ("step", "claims", "line"),
    [
        (stops_early, {"tolerance": 1e-6}, "@mvcheck.scheme(tolerance="),
        (others_only, {"law": "others"}, '@mvcheck.scheme(law="others")'),
    ],
)
def test_the_diagnosis_gives_the_line_with_which_it_passes(verify, step, claims, line):
    assert line in verify(step, "quadratic", "consistency").results[0].diagnosis[0]
    declared = mvcheck.scheme(**claims)(step)
    assert verify(declared, "quadratic", "consistency", "m-independence").verdict == "pass"


def test_a_step_may_wrap_on_a_circle_and_not_on_a_line(verify):
    diagnosis = verify(wrapped, "kuramoto", "consistency").results[0].diagnosis[0]
    assert 'theta = "periodic(0, 2*pi)"' in diagnosis
    assert verify(wrapped, "kuramoto-circle", "consistency", "weak-rate").verdict == "pass"


@pytest.mark.parametrize(("name", "basis"), [("langevin", "theorem"), ("double-well", "reference")])
def test_the_invariant_law_is_judged_without_euclidean_contraction(verify, name, basis):
    model = mvcheck.load_model(name, {"sigma": 1.5}) if name == "double-well" else name
    results = {result.check: result for result in verify("tem", model).results}
    for check in ("invariant-uniqueness", "ergodic-rate", "invariant-error"):
        assert (results[check].verdict, results[check].basis) == ("pass", basis)


@pytest.mark.parametrize(("scheme", "order"), [("tem", 1), ("leimkuhler-matthews", 2)])
def test_the_order_of_the_invariant_laws_bias(verify, scheme, order):
    claims = verify(scheme, "quartic", "invariant-error").results[0].claims
    assert claims[-1].name == "order of the invariant law's bias"
    assert claims[-1].estimate == pytest.approx(order, abs=0.4)
