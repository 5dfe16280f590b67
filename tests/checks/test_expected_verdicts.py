"""What the paper and the theory say of the built-in schemes."""

import numpy as np
import pytest

import mvcheck
from mvcheck.schemes import milstein, tem

order_one = mvcheck.scheme(strong_order=1.0)(tem.step)


def test_em_blows_up_and_is_told_from_where(judge):
    result = judge("em", "quadratic", "moment-bounds")
    assert result.verdict == "fail"
    assert "blow up from a start at |x| = 16 with dt = 2^-3" in result.diagnosis[0]


def test_an_overflow_has_a_figure_of_its_own(judge):
    (figure,) = judge("em", "quadratic", "stability").figures
    assert figure.series[0].y[-1] is None
    assert figure.series[0].y[-2] > 1e12


def test_tamed_has_order_one_half_on_arctan_but_does_not_contract():
    results = {r.check: r for r in mvcheck.verify("tamed", ["arctan"]).results}
    assert [check for check, r in results.items() if r.verdict not in ("pass", "skipped")] == [
        "contraction"
    ]
    assert results["strong-rate"].claims[0].estimate == pytest.approx(0.5, abs=0.05)
    assert [claim.verdict for claim in results["contraction"].claims] == ["pass", "fail"]


@pytest.mark.parametrize(
    ("model", "verdict"), [("arctan", "pass"), ("quadratic", "fail"), ("cubic-2d", "fail")]
)
def test_tem_has_order_one_only_with_additive_noise(judge, model, verdict):
    result = judge(order_one, model, "strong-rate")
    assert result.verdict == result.claims[0].verdict == verdict


@pytest.mark.parametrize("order", [0.5, 1.0])
def test_milstein_is_not_blamed_for_the_references_error(judge, order):
    step = mvcheck.scheme(strong_order=order)(milstein.step)
    assert judge(step, "linear", "strong-rate").verdict == "pass"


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


def test_quadratic_nd_as_printed_does_not_pass():
    model = mvcheck.load_model("quadratic-nd", {"d": 6, "printed": 1})
    (rate,) = mvcheck.verify("tem", model, "strong-rate").results
    assert rate.verdict == "inconclusive"
    assert "--horizon" in rate.settle
    assert "reference has not itself converged" in rate.reason


def test_an_error_of_zero_is_a_pass_and_no_nan(judge, model_file):
    result = judge("tem", model_file("1", "2"), "strong-rate")
    assert result.verdict == "pass"
    assert result.claims[0].estimate < 1e-12


def test_a_weak_scheme_is_judged_in_law_alone():
    def signs(model, x, dt, dw):
        return tem.step(model, x, dt, np.sign(dw) * np.sqrt(dt))

    def judged(step):
        weak = mvcheck.scheme(strong_order=None, weak_order=1)(step)
        report = mvcheck.verify(
            weak, ["linear"], ["consistency", "strong-rate", "weak-rate"], jobs=0
        )
        return [result.verdict for result in report.results]

    assert judged(signs) == ["pass", "skipped", "pass"]
    assert judged(lambda model, x, dt, dw: signs(model, x, dt, dw) + 0.01 * dw)[0] == "fail"


@pytest.mark.parametrize(("drift", "verdict"), [(1.0, "pass"), (1.01, "fail")])
def test_the_drift_of_a_weak_scheme_is_read_through_its_own_noise(judge, drift, verdict):
    @mvcheck.scheme(strong_order=None, weak_order=1)
    def step(model, x, dt, dw, rng):
        own = np.sqrt(dt) * rng.normal(size=dw.shape)
        return x + drift * model.drift(x) * dt + model.noise(x, own)

    assert judge(step, "linear", "consistency").verdict == verdict


def test_a_weak_scheme_may_be_any_function_of_dw(judge):
    @mvcheck.scheme(strong_order=None, weak_order=1)
    def step(model, x, dt, dw):
        three_point = np.sqrt(3 * dt) * np.sign(dw) * (np.abs(dw) > 0.9674216 * np.sqrt(dt))
        return milstein.step(model, x, dt, three_point)

    assert judge(step, "linear", "consistency").verdict == "pass"


@pytest.mark.parametrize(("drift", "verdict"), [(1.0, "pass"), (1.01, "fail")])
def test_a_slip_shows_through_a_random_subsample_of_the_law(judge, drift, verdict):
    def step(model, x, dt, dw, rng):
        y = model.truncate(x, dt)
        law = y[..., rng.integers(y.shape[-2], size=8), :]
        return y + drift * model.drift(y, law) * dt + model.noise(y, dw)

    assert judge(step, "quadratic", "consistency").verdict == verdict


def test_a_first_order_error_fails_though_it_is_lost_in_the_noise_at_the_finest_step(judge):
    result = judge("euler-claims-weak-two", "linear", "weak-rate", seed=30152)  # on which it is
    assert result.verdict == "fail"
    assert "at dt = 2^-5" in result.diagnosis[0]


def test_heun_has_weak_order_two_on_additive_noise(judge):
    @mvcheck.scheme(weak_order=2)
    def heun(model, x, dt, dw):
        y = model.truncate(x, dt)
        noisy = y + model.noise(y, dw)
        guess = model.truncate(noisy + model.drift(y) * dt, dt)
        return noisy + (model.drift(y) + model.drift(guess)) * dt / 2

    assert judge(heun, "arctan", "weak-rate").verdict == "pass"
