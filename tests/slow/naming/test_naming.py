"""Code with a slip in a formula is told which, and passes on the equation that it is given."""

import numpy as np
import pytest

import mvcheck

SCALAR = 'state = "x"\ninitial = "normal(1, 0.5)"\ndrift = "{}"\ndiffusion = "{}"\n'
WELLS = SCALAR.format("x - x^3 - 0.8*(x - E[x]) + 0.3*sin(x)", "0.7")
SPREADING = SCALAR.format("-a*x + b*E[x]", "sigma*sqrt(1 + x^2)")
SPREADING += "parameters = {a = 1.3, b = 0.4, sigma = 0.6}\n"
FORCED = SCALAR.format("-2*x + E[x] + 2*sin(3*t)", "0.5")
PAIR = """
state = ["u", "v"]
drift = ["-u + 0.5*E[u]", "-v + 0.5*E[v]"]
diffusion = [["0.5", "0.2*u"], [0, "0.3"]]
initial = ["normal(0, 1)", "normal(0, 1)"]
"""
UNKNOWN = "The drift is not the equation's, however small the step."


def wells(x):
    return x - x**3 - 0.8 * (x - x.mean()) + 0.3 * np.sin(x)


def cube_over_three(x):
    return x - x**3 / 3 - 0.8 * (x - x.mean()) + 0.3 * np.sin(x)


def sine_subtracted(x):
    return x - x**3 - 0.8 * (x - x.mean()) - 0.3 * np.sin(x)


def cosine_for_sine(x):
    return x - x**3 - 0.8 * (x - x.mean()) + 0.3 * np.cos(x)


def pull(x):
    return -1.3 * x + 0.4 * x.mean()


def spread(x):
    return 0.6 * np.sqrt(1 + x**2)


@pytest.mark.parametrize(
    ("drift", "sentence"),
    [
        (cube_over_three, "Your code has x^3/3 where the equation has x^3."),
        (sine_subtracted, "Your code has -0.3*sin(x) where the equation has 0.3*sin(x)."),
        (cosine_for_sine, "Your code has 0.3*cos(x) where the equation has 0.3*sin(x)."),
    ],
)
def test_the_term_is_named_and_the_code_passes_on_its_file(judge_on, euler, drift, sentence):
    result = judge_on(euler(drift), WELLS)
    assert (result.verdict, result.reason, result.diagnosis) == ("fail", sentence, [sentence])
    assert judge_on(euler(drift), result.solves.source).verdict == "pass"


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (lambda x: 0.3 + 0 * x, "has the extra term 0.3."),
        (lambda x: -0.3 * np.sin(x), "lacks the term 0.3*sin(x)."),
        (lambda x: 1e-5 * np.sin(x), "has 0.30001*sin(x) where"),
        (lambda x: 0.3 * (np.sin(7.3 * x) - np.sin(x)), "has 0.3*sin(7.3*x) where"),
        (lambda x: 0.1 * x + 0.2 * x**3 + 0.37 * x**2, "has 1.1*x - 0.8*x^3 + 0.37*x^2 where"),
        (lambda x: 0.8 * (x.sum() - x.mean()), "has 0.8*(x - M*E[x]) where"),
    ],
)
def test_terms_are_added_dropped_and_refitted(judge_on, euler, error, words):
    assert words in judge_on(euler(lambda x: wells(x) + error(x)), WELLS).diagnosis[0]


def test_a_formula_must_hold_far_out(judge_on, euler):
    code = euler(lambda x: cube_over_three(x) + np.sin(x**2) * (abs(x) > 20))
    assert judge_on(code, WELLS).solves is None


def test_a_slip_in_one_half_of_a_variance(judge_on, euler):
    code = euler(lambda x: -x - 0.3 * x * (np.mean(x**2) - x.mean()))
    result = judge_on(code, SCALAR.format("-x - 0.3*x*E[(x - E[x])^2]", "0.7"))
    assert "has 0.3*x*E[x] - 0.3*x*E[x^2] where" in result.reason


def test_a_kernel_that_has_lost_the_other_particle(judge_on, euler):
    model = SCALAR.format("-x + E[(x' - x)*exp(-(x' - x)^2)]", "0.7")
    assert "x*exp(" in judge_on(euler(lambda x: -x - x * np.exp(-(x**2))), model).solves.source


def in_float32(x, dt, dw, t):
    x = x.astype(np.float32)
    return x + cube_over_three(x) * np.float32(dt) + np.float32(0.7) * dw.astype(np.float32)


def tamed(x, dt, dw, t):
    f = cube_over_three(x)
    return x + f * dt / (1 + np.sqrt(dt) * abs(f)) + 0.7 * dw


def truncated(x, dt, dw, t):
    y = np.clip(x, -2 * dt**-0.125, 2 * dt**-0.125)
    return y + cube_over_three(y) * dt + 0.7 * dw


def heun(x, dt, dw, t):
    f = cube_over_three(x)
    return x + (f + cube_over_three(x + f * dt + 0.7 * dw)) * dt / 2 + 0.7 * dw


@pytest.mark.parametrize("step", [in_float32, tamed, truncated, heun])
def test_the_methods_own_error_is_not_taken_for_a_slip(judge_on, loop, step):
    result = judge_on(loop(step), WELLS)
    assert result.diagnosis == ["Your code has x^3/3 where the equation has x^3."]
    assert result.solves.source


def test_a_slip_in_the_drift_and_one_in_the_noise(judge_on, euler):
    code = euler(lambda x: -0.4 * x + 0.4 * x.mean(), lambda x: 0.6 * (1 + x**2) ** 0.25)
    drift, noise = judge_on(code, SPREADING).diagnosis
    assert drift == "Your code has b*x where the equation has a*x."
    assert noise.endswith("where the equation has sigma*sqrt(1 + x^2), in the noise.")


def test_a_whole_coefficient_that_is_scaled_is_said_to_be(judge_on, euler):
    result = judge_on(euler(pull, lambda x: 0.6 * spread(x)), SPREADING)
    assert result.diagnosis[0] == "The noise is 0.6 times what it should be."
    assert result.solves.source


def test_eulers_method_on_a_stratonovich_file(judge_on, euler):
    result = judge_on(euler(pull, spread), SPREADING + 'interpretation = "stratonovich"')
    assert "is given Stratonovich's drift" in result.diagnosis[0]
    assert 'interpretation = "ito"' in result.solves.source


def test_a_slip_in_a_stratonovich_noise_is_one_slip(judge_on, loop):
    def g(x):
        return 0.6 * np.sqrt(1 + 2 * x**2)

    code = loop(lambda x, dt, dw, t: x + pull(x) * dt + (g(x) + g(x + g(x) * dw)) * dw / 2)
    result = judge_on(code, SPREADING + 'interpretation = "stratonovich"')
    (sentence,) = result.diagnosis
    assert "has sigma*sqrt(1 + 2*x^2) where" in sentence
    assert 'interpretation = "stratonovich"' in result.solves.source


def test_no_file_is_given_on_which_the_claimed_order_would_fail(judge_on, loop):
    def step(x, dt, dw, t):  # with Milstein's term for the right g
        return x + pull(x) * dt + 0.6 * np.sqrt(1 + 2 * x**2) * dw + 0.18 * x * (dw**2 - dt)

    result = judge_on(loop(step, strong_order=1), SPREADING)
    assert "has sigma*sqrt(1 + 2*x^2) where" in result.reason
    assert not result.solves.source


def test_a_loop_that_starts_at_time_0_is_proved_at_a_later_time(judge_on, loop):
    def forced(force):
        return loop(lambda x, dt, dw, t: x + (-2 * x + force(x, t)) * dt + 0.5 * dw)

    result = judge_on(forced(lambda x, t: x.mean() + 2 * np.cos(3 * t)), FORCED)
    assert result.reason == "Your code has 2*cos(3*t) where the equation has 2*sin(3*t)."
    # The second slip does not show at t = 0.
    assert judge_on(forced(lambda x, t: 2 * np.sin(4 * t) - x.mean()), FORCED).solves is None


def test_a_law_that_goes_stale_is_no_equation(judge_on):
    @mvcheck.solver(layout="(M,)")
    def solve(x, dt, steps, dw):
        mean = x.mean()
        for increment in dw:
            x = x + (x - x**3 / 3 - 0.8 * (x - mean) + 0.3 * np.sin(x)) * dt + 0.7 * increment
        return x

    assert judge_on(solve, WELLS).solves is None


def on_the_pair(loop, means=(0, 1), transposed=False):
    def step(x, dt, dw, t):
        g = np.array([[[0.5, 0.2 * u], [0, 0.3]] for u in x[:, 0]])
        noise = np.einsum("aji,aj->ai" if transposed else "aij,aj->ai", g, dw)
        return x + (0.5 * x.mean(axis=0)[list(means)] - x) * dt + noise

    return loop(step, "(M, d)")


def test_a_slip_that_keeps_the_noise_from_being_fed(judge_on, loop):
    result = judge_on(code := on_the_pair(loop, transposed=True), PAIR)
    assert "judged in law" in result.remarks[0]
    assert result.reason == "The noise uses the transpose of g."
    assert judge_on(code, result.solves.source).verdict == "pass"


def test_one_components_mean_is_told_from_anothers(judge_on, loop):
    result = judge_on(on_the_pair(loop, means=(0, 0)), PAIR)
    assert result.reason == (
        "Your code has 0.5*E[u] where the equation has 0.5*E[v], in the drift of v."
    )


def test_a_solver_whose_draws_are_out_of_reach_is_given_no_formula(judge_on):
    @mvcheck.solver(layout="(M,)")
    def solve(x, dt, steps, rng):
        for _ in range(steps):
            signs = 2.0 * rng.integers(2, size=len(x)) - 1
            x = x + cube_over_three(x) * dt + 1.4 * np.sqrt(dt) * signs
        return x

    result = judge_on(solve, WELLS)
    assert (result.verdict, result.solves) == ("fail", None)


def test_a_pair_kernel_on_a_circle(judge_on, euler):
    code = euler(lambda x: 2 * np.sin(x[None, :] - x[:, None]).sum(axis=1), lambda x: 1.0)
    result = judge_on(code, mvcheck.load_model("kuramoto-circle"))
    assert "M*E[sin(theta' - theta)]" in result.reason  # and not "16 times what it should be"
    assert 'theta = "periodic(-pi, pi)"' in result.solves.source


def test_a_slip_in_every_component_of_a_vector_is_told_once(judge_on):
    def step(model, x, dt, dw):
        square = (x**2).sum(axis=-1, keepdims=True)
        drift = x * (-2 - np.sqrt(square)) - x.mean(axis=-2, keepdims=True)
        return x + drift * dt + square**0.75 * dw / 4

    result = judge_on(step, mvcheck.load_model("quadratic-nd", {"d": 4}))
    assert result.diagnosis == [
        "Your code has -E[x[i]] where the equation has E[x[i]], in the drift of x[i]."
    ]
    assert 'drift = "x[i]*(-2 - sqrt(sum(x[j]^2))) - E[x[i]]"' in result.solves.source


def test_a_step_that_follows_the_model_gets_no_file(judge_on):
    def step(model, x, dt, dw):
        return x + (model.drift(x) + x**2) * dt + model.noise(x, dw)

    result = judge_on(step, WELLS)
    assert result.reason == "Your code has the extra term x^2."
    assert not result.solves.source  # it would add that term to any equation


@pytest.mark.parametrize(
    ("drift", "cause"),
    [
        (lambda x: 0.97 * wells(x), "The drift is 0.97 times what it should be."),
        (lambda x: wells(x) - 0.4 * x.mean(), "The interaction is 0.5 times what it should be."),
        (lambda x: 0.97 * wells(x) + 1e-4 * np.sin(x), UNKNOWN),
        (cosine_for_sine, UNKNOWN),
    ],
)
def test_callables_get_a_cause_only_if_it_is_the_whole_error(judge_on, euler, drift, cause):
    model = mvcheck.Model(
        drift=lambda x, law: x - x**3 - 0.8 * (x - law.mean(-2, keepdims=True)) + 0.3 * np.sin(x),
        diffusion=lambda x, law: np.full_like(x, 0.7),
        initial=lambda rng, particles: rng.normal(1, 0.5, (particles, 1)),
    )
    result = judge_on(euler(drift), model)
    assert (result.reason, result.solves) == (cause, None)
