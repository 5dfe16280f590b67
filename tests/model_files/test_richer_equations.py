"""Time, domains, common noise, Stratonovich's reading, and the formulas that go with them."""

import numpy as np
import pytest
from matplotlib.mathtext import MathTextParser
from scipy.special import erf

import mvcheck
from mvcheck.equations.typesetting import equation_lines

X = np.random.default_rng(0).normal(size=(2, 50, 1)).round(1)  # with ties
OTHERS = X.swapaxes(1, 2)


@pytest.fixture
def load(tmp_path):
    def model(drift="-x", diffusion="1", initial="0.5", more="", state="x"):
        text = f'state = "{state}"\ndrift = "{drift}"\ndiffusion = {diffusion}\n'
        (tmp_path / "m.toml").write_text(f'{text}initial = "{initial}"\n{more}')
        return mvcheck.load_model(tmp_path / "m.toml")

    return model


@pytest.mark.parametrize(
    ("drift", "more", "value"),
    [
        ("sin(t)*x + E[x]/M", "", np.sin(2) * X + X.mean(1, keepdims=True) / 50),
        ("where(x > 0, erf(x), heaviside(x))", "", np.where(X > 0, erf(X), (X == 0) / 2)),
        ("E[(x' < x)]", "", (OTHERS < X).mean(2, keepdims=True)),
        ("E[x'*sign(x - x')]", "", (OTHERS * np.sign(X - OTHERS)).mean(2, keepdims=True)),
        ("a*b", 'definitions = {a = "x^2", b = "a + 1"}', X**2 * (X**2 + 1)),
        ("E[x]", 'law = "others"', (X.sum(1, keepdims=True) - X) / 49),
        ("t + M", "parameters = {t = 5, M = 7}", 12 + 0 * X),
    ],
)
def test_the_value_of_a_formula(load, drift, more, value):
    model = load(drift, more=more)
    np.testing.assert_allclose(model.at(2).drift(X), value, atol=1e-13)
    assert MathTextParser("path").parse(f"${equation_lines(model.definition)[0]}$").width > 0


def test_a_state_called_t_is_no_time(load):
    model = load("-t", state="t")
    assert model.definition.is_autonomous
    np.testing.assert_array_equal(model.at(2).drift(X), -X)


def test_stratonovichs_equation_is_converted(load):
    model = load("-x", '[["sin(x)", "x*E[x]"]]', more='interpretation = "stratonovich"')
    correction = np.sin(X) * np.cos(X) + X * X.mean(1, keepdims=True) ** 2
    np.testing.assert_allclose(model.drift(X), -X + correction / 2, atol=1e-13)


def test_an_initial_law_may_be_a_formula_of_draws(load):
    x = load(initial="exp(normal(0, 0.5))").definition.initial(np.random.default_rng(0), 20_000)
    assert np.log(x).std() == pytest.approx(0.5, abs=0.01)


def test_common_noise_moves_a_system_as_one(load):
    run = mvcheck.simulate(load(more="common_noise = [1]"), particles=5, replicates=2, dt=0.25)
    assert not np.ptp(run.final, axis=1).any()
    assert np.ptp(run.final) > 0


def test_a_step_sees_the_time_of_its_start(load):
    times = []

    def step(model, x, dt, dw):
        times.append(model.time)
        return x

    mvcheck.simulate(load("t"), step, particles=2, dt=0.25, jobs=0)
    assert times == [0, 0.25, 0.5, 0.75]


@pytest.mark.parametrize(
    ("drift", "more"),
    [
        ("sin(t)*E[atan(x + x')*x'^2] - x + E[exp(-(x - x')^2)]", ""),
        ("E[abs(x - x')^1.5] - x", ""),
        ("x*E[cos(x - x')]", 'domain.x = "periodic(0, 1)"'),
    ],
)
@pytest.mark.parametrize("particles", [6, 40, 220])
def test_the_fused_loop_takes_the_steps_of_the_function(load, drift, more, particles):
    def euler(model, x, dt, dw):
        return x + model.drift(x) * dt + model.noise(x, dw)

    model, sizes = load(drift, more=more), {"particles": particles, "replicates": 3, "dt": 1 / 8}
    fused, plain = (mvcheck.simulate(model, step, jobs=0, **sizes).final for step in ("em", euler))
    np.testing.assert_allclose(fused, plain, atol=1e-10)


def test_a_scheme_that_leaves_an_interval_is_told_where():
    (result,) = mvcheck.verify(
        lambda model, x, dt, dw: x + model.drift(x) * dt + model.noise(x, dw),
        mvcheck.load_model("wright-fisher", {"a": 0.1, "b": 0.1, "k": 0}),
        "exit-probability",
        jobs=0,
    ).results
    assert "outside its interval [0, 1]" in result.remarks[0]


def test_the_audit_stays_inside_the_domain(load):
    model = load("x*(1 - x)*(x^5 - 1)", '"x*(1 - x)"', more="domain.x = [0, 1]")
    assert not model.analysis.hypotheses.refuted & {1, 2, 3, 4}


def test_a_model_of_callables_can_be_named_by_its_file(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import mvcheck\nroot = mvcheck.Model(drift=lambda x, law: -x, initial=lambda rng, n: "
        "rng.normal(size=(n, 1)), diffusion=lambda x, law: law.std(-2, keepdims=True) + 0 * x)"
    )
    report = mvcheck.verify("tem", f"{tmp_path}/mine.py:root", "consistency", jobs=2)
    assert report.verdict == "pass"
    assert "mine.py:root" in report.command


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"more": "jumps = 1"}, "(?i)jumps"),
        ({"more": "hurst = 0.3"}, "(?i)fractional"),
        ({"drift": "x(t - 1)"}, "(?i)delay"),
        ({"drift": "0 < x <"}, r"\^"),
        ({"more": "domain.x = [1, 2]"}, "leaves this interval"),
        ({"more": "domain.x = [2, 0]"}, "low end first"),
        ({"more": "domain.y = [0, 1]"}, "Unknown state"),
        ({"more": "common_noise = [2]"}, "from 1 to 1"),
        ({"more": 'definitions.a = "a + 1"'}, "definitions"),
        (
            {"diffusion": '"E[x]"', "more": 'common_noise = [1]\ninterpretation = "stratonovich"'},
            "a term through the law",
        ),
    ],
)
def test_what_cannot_be_had_is_refused(load, parts, words):
    with pytest.raises(mvcheck.InputError, match=words):
        load(**parts)
