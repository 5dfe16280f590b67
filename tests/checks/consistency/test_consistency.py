import numpy as np
import pytest

import mvcheck
from mvcheck.schemes import tem


def test_no_scheme_has_order_one_if_the_noise_does_not_commute(judge):
    def pretender(model, x, dt, dw):
        g, dg = model.diffusion(x), model.diffusion_jacobian(x)
        products = model.noise(x, dw)[..., :, None] * dw[..., None, :] - g * dt
        return tem.step(model, x, dt, dw) + 0.5 * np.einsum("...ijk,...kj->...i", dg, products)

    step = mvcheck.scheme(strong_order=1.0)(pretender)
    assert judge(step, "cubic-2d", "consistency").verdict == "pass"
    assert judge(step, "quadratic-nd", "consistency").verdict == "fail"


@pytest.mark.parametrize(
    ("scheme", "model", "why"),
    [
        ("milstein", "quadratic-nd", "non-commutative"),
        ("leimkuhler-matthews", "linear", "additive"),
    ],
)
def test_a_scheme_may_refuse_a_model(judge, scheme, model, why):
    result = judge(scheme, model, "consistency")
    assert result.verdict == "skipped"
    assert why in result.reason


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


def test_taming_the_noise_by_a_drift_that_holds_m_passes(consistency):
    assert consistency("balanced", "kalman-sampler").verdict == "pass"
