"""Made-up reports. None of their numbers comes from a simulation."""

import numpy as np

from mvcheck.results.records import (
    Change,
    Claim,
    Comparison,
    Density,
    Figure,
    ModelInfo,
    Report,
    Result,
    SchemeInfo,
    Series,
    Table,
    overall_verdict,
)

MARKUP = '<img src=x onerror="alert(1)"></svg>[bold]$x^2$ *a* | `b` &amp;'
MODELS = ["quadratic", "cubic-2d", "arctan"]
STATEMENT = (
    r"For $2 \le q < p$ and $\Delta \in (0, 1]$, $\sup_{0 \le t \le T} \mathbb{E}|X^{i,M}_t - "
    r"Y^{i,M}_t|^q \le C \Delta^{q/2}$, and $\mathcal{W}_2(\mathcal{L}^{X_t}, \mu^*) \to 0$."
)
EQUATION = [
    r"\mathrm{d}x_{1} = \left(-2\,x_{1} - x_{1}^{3} + k\,\mathbb{E}\left[x_{1}\right]\right)"
    r"\,\mathrm{d}t + \frac{1 - x_{1}^{2}}{2}\,\mathrm{d}B_{1}",
    r"k = 1,\quad {\sigma} = 0.5",
]


def rate_figure():
    steps = 2.0 ** -np.arange(4, 11)
    error = 0.3 * steps**0.55
    measured = Series(label="scheme", x=steps, y=error, low=0.8 * error, high=1.25 * error)
    guide = Series(label="slope 1/2", x=steps, y=0.5 * steps**0.5, style="guide")
    return Figure(
        title="Error against step",
        xlabel="step",
        ylabel="root mean square error",
        xscale="log2",
        yscale="log",
        series=[measured, guide],
    )


def decay_figure():
    times = np.linspace(0, 8, 65)
    curves = [(start, start * np.exp(-1.5 * times) + 0.01) for start in 4.0 ** np.arange(8)]
    series = [
        Series(label=f"start {start:g}", x=times, y=y, low=y / 1.5, high=y * 1.5, style="line")
        for start, y in curves
    ]
    return Figure(title="Decay", xlabel="time", ylabel="second moment", yscale="log", series=series)


def density_figure():
    x, y = np.linspace(-2, 2, 50), np.linspace(-1, 1, 40)
    z = np.exp(-((x - y[:, None]) ** 2) - 4 * y[:, None] ** 2)
    return Figure(
        title="Density", xlabel="x1", ylabel="x2", density=Density(x=x, y=y, z=z.tolist())
    )


def paths_figure():
    times = np.linspace(0, 1, 2000)
    walks = np.random.default_rng(0).normal(0, 0.02, (30, 2000)).cumsum(axis=1)
    series = [Series(label="TEM", x=times, y=walk, style="path") for walk in walks]
    series.append(
        Series(label="EM", x=times[:600:100], y=[18, -60, 1e3, -1e7, None, None], style="line")
    )
    return Figure(title="Paths", xlabel="time", ylabel="state", yscale="symlog", series=series)


def result(check="strong-rate", model="quadratic", verdict="pass", **fields):
    estimate = {"fail": 0.21, "inconclusive": 0.41}.get(verdict, 0.55)
    decision = verdict if verdict in ("fail", "inconclusive") else "pass"
    claim = Claim(
        name="order",
        estimate=estimate,
        interval=(estimate - 0.03, estimate + 0.03),
        accept=(0.4, None),
        verdict=decision,
    )
    usual = {
        "scheme": "tem",
        "title": "Strong convergence",
        "theorem": "Theorem 4.5",
        "statement": STATEMENT,
        "claims": [] if verdict == "skipped" else [claim],
        "figures": [] if verdict == "skipped" else [rate_figure(), decay_figure()],
        "reason": "" if verdict == "pass" else f"The reason for {verdict}.",
        "diagnosis": ["The noise is 0.97 times what it should be."] if verdict == "fail" else [],
        "sizes": {"particles": 256, "systems": 32},
        "repeat": f"mvcheck verify schemes/with-a-long-name.py:step --model {model} "
        f"--check {check} --profile quick --seed 12345",
    }
    return Result(check=check, model=model, verdict=verdict, **usual | fields)


def report(results, **fields):
    usual = {
        "verdict": overall_verdict(results, fields.get("complete", True)),
        "schemes": [
            SchemeInfo(name=name, spec=name, fingerprint="0123456789abcdef")
            for name in dict.fromkeys(r.scheme for r in results)
        ],
        "models": [
            ModelInfo(name=name, equation=EQUATION)
            for name in dict.fromkeys(r.model for r in results)
        ],
        "profile": "quick",
        "seed": 12345,
        "false_alarm": 0.001,
        "versions": {"mvcheck": "0.1.0"},
        "created": "2026-01-01T00:00:00+00:00",
    }
    return Report(results=results, **usual | fields)


def baseline():
    ratio = Claim(
        name="error ratio", estimate=1.5, interval=(1.4, 1.6), accept=(None, 1.1), verdict="fail"
    )
    same = {"check": "strong-rate", "before": "pass", "after": "pass"}
    changes = [
        Change(model="arctan", outcome="same", **same),
        Change(model="quadratic", outcome="worse", ratio=ratio, **same),
    ]
    return Comparison(path="old/report.json", margin=0.1, changes=changes)


def default_run():
    return report([result(f"uniform-check-{n}", model) for n in range(19) for model in MODELS])


def mixed():
    verdicts = ["pass", "skipped", "expected-failure", "inconclusive", "fail", "fail"]
    checks = [
        "consistency",
        "stability",
        "contraction",
        "invariant-uniqueness",
        "chaos",
        "strong-rate",
    ]
    return report(
        [
            result(check, model, verdict if model == "arctan" else "pass")
            for check, verdict in zip(checks, verdicts, strict=True)
            for model in MODELS
        ]
    )


def regressed():
    return report([result(), result(model="arctan")], verdict="fail", baseline=baseline())


def compare():
    results = [result(model=m, scheme=s) for s in ("tem", "tamed", "milstein") for m in MODELS]
    return report(results, kind="compare", figures=[rate_figure(), rate_figure()])


def calibrate():
    columns = ["fault", *(f"uniform-check-{n}" for n in range(19))]
    rows = [
        [f"noise-times-0.{row}", *(f"{(row + n) % 21}/20" for n in range(19))] for row in range(60)
    ]
    return report(
        [],
        kind="calibrate",
        verdict="pass",
        tables=[Table(title="Fault against check", columns=columns, rows=rows)],
    )


def audit():
    model = ModelInfo(name="quadratic", equation=EQUATION, derived="[constants]\nalpha = 2\n")
    return report(
        [result("monotonicity", scheme="", notes=["Searched to radius 100."])],
        kind="audit",
        models=[model],
        schemes=[],
    )


def reproduce():
    return report(
        [result("densities", figures=[density_figure(), paths_figure()])], kind="reproduce"
    )


def marked_up():
    """Markup, and characters that no format allows, in every field that holds text."""
    text = MARKUP + "\x00\x1b[2J" + "w" * 90
    claim = Claim(name=text, estimate=None, interval=(None, None), accept=(0, 1), detail=text)
    figure = Figure(title=text, xlabel=text, ylabel=text, series=[Series(label=text, x=[1], y=[2])])
    lists = {
        "notes": [text],
        "figures": [figure],
        "tables": [Table(title=text, columns=[text], rows=[[text]])],
    }
    words = dict.fromkeys(["scheme", "title", "theorem", "statement", "reason", "repeat"], text)
    failure = result(
        text, text, "fail", claims=[claim], diagnosis=[text], sizes={text: text}, **words, **lists
    )
    about = dict.fromkeys(["name", "spec", "fingerprint"], text)
    change = Change(
        check=text, model=text, before="pass", after="fail", outcome="worse", message=text
    )
    return report(
        [failure],
        models=[ModelInfo(**about, source=text, citation=text, derived=text, equation=[text])],
        schemes=[SchemeInfo(**about, expected_failures={text: text})],
        baseline=Comparison(path=text, margin=0.1, changes=[change], notes=[text]),
        versions={text: text},
        **dict.fromkeys(["profile", "command", "created"], text),
        **lists,
    )


SAMPLES = {
    **{
        make.__name__: make
        for make in (default_run, mixed, regressed, compare, calibrate, audit, reproduce, marked_up)
    },
    "passing": lambda: report([result()]),
    "incomplete": lambda: report([result()], complete=False),
    "empty": lambda: report([]),
    "all_skipped": lambda: report([result(verdict="skipped")]),
}
