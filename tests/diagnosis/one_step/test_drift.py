import numpy as np

from mvcheck.schemes import tem


def test_the_one_wrong_component_is_named(judge):
    def step(model, x, dt, dw):
        return tem.step(model, x, dt, dw) + [0, 0.1] * np.sin(5 * x + 1) * dt

    result = judge(step, "cubic-2d", "consistency")
    assert result.verdict == "fail"
    assert "drift of x2" in " ".join(result.diagnosis)


def test_a_multiple_of_itos_correction_is_measured(judge):
    def step(model, x, dt, dw):
        correction = model.diffusion(x)[..., 0] * model.diffusion_jacobian(x)[..., 0, 0]
        return tem.step(model, x, dt, dw) - correction * dt

    result = judge(step, "quadratic", "consistency")
    assert result.verdict == "fail"
    assert "Your code" in " ".join(result.diagnosis)
