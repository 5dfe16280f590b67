import json

import pytest
import typer
from typer.testing import CliRunner

from mvcheck import load_model
from mvcheck.analysis.assumptions.hypotheses import AssumptionSearch
from mvcheck.audit.report import audit
from mvcheck.audit.verdicts import DECLARABLE, declared_result
from mvcheck.cli.audit import audit as command
from mvcheck.equations.definition import Constants
from mvcheck.models.loading import builtin_models

CUBIC = ("-2*x - x^3 + E[x]", "(1 - x^2)/2")


def results_of(model):
    return {
        result.check: result for result in audit(model.definition, model.analysis.scales).results
    }


def failures(results):
    return {check for check, result in results.items() if result.verdict == "fail"}


def run(*arguments):
    app = typer.Typer()
    app.command()(command)
    return CliRunner().invoke(app, list(map(str, arguments)))


@pytest.mark.parametrize("name", builtin_models())
def test_no_built_in_constant_is_refuted(name):
    model = load_model(name)
    if model.definition.constants == Constants():
        # Its cubic interaction needs a fourth moment, where Assumption 3 allows a second.
        assert (3 in model.analysis.hypotheses.refuted) == (name == "granular")
        return
    searcher = AssumptionSearch(model.definition, model.analysis.scales)
    results = [declared_result(searcher, number) for number in DECLARABLE]
    assert {result.verdict for result in results if result} == {"pass"}


def test_constants_at_their_very_limit_stand(build):
    tables = """[truncation]\nphi = "2 + 3*r^2"\nH = 20\nkappa = "1/3"\n[constants]
        alpha = 2\np = 9\np0 = 7\nlambda1 = 1000\nlambda2 = 1\nlambda1_bar = 3\nlambda2_bar = 1"""
    # At p = 9 the quartic terms cancel, and -4 x^2 from the noise is all that is left to add.
    assert failures(results_of(build(*CUBIC, tables=tables))) == {"declared-dissipativity"}
    assert not failures(results_of(build(*CUBIC, tables=tables.replace("1000", "7"))))


def test_constants_just_past_their_limit_are_refuted(build):
    tables = """[truncation]\nphi = "2 + 2.99*r^2"\nH = 20\nkappa = "1/3"\n[constants]
        alpha = 1.9\np = 9.01\np0 = 7.01"""
    results = results_of(build(*CUBIC, tables=tables))
    assert failures(results) == {f"declared-{name}" for name in ("alpha", "p", "p0", "truncation")}


def test_a_counterexample_can_be_checked_by_hand(build):
    tables = "[constants]\np0 = 3\nlambda1_bar = 3.003\nlambda2_bar = 1"
    results = results_of(build(*CUBIC, tables=tables))
    assert failures(results) == {"declared-contractivity"}
    ((*places, left, _, right),) = results["declared-contractivity"].tables[0].rows
    x1, m1, x2, m2 = (float(place.removeprefix("all at ")) for place in places)
    df = (-2 * x1 - x1**3 + m1) - (-2 * x2 - x2**3 + m2)
    assert left == pytest.approx(2 * (x1 - x2) * df + 2 * ((x1**2 - x2**2) / 2) ** 2)
    assert right == pytest.approx(-3.003 * (x1 - x2) ** 2 + (m1 - m2) ** 2)
    assert left > right


@pytest.mark.parametrize(
    ("table", "verdict"),
    [
        ('radius = "3*dt^(-1/6)"', "pass"),
        ('radius = "3*dt^(-1/4)"', "fail"),
        ('radius = "5"', "fail"),
        ('radius = "inf"', "fail"),
        ('phi = "3*(1 + r^2)"\nH = 30\nkappa = 0.4', "fail"),
    ],
)
def test_a_declared_truncation_is_held_to_the_paper(build, table, verdict):
    model = build("-x - x^3", "1", tables=f"[truncation]\n{table}")
    assert results_of(model)["declared-truncation"].verdict == verdict


@pytest.mark.parametrize(
    "equation",
    [("-2*x + E[x]", "x/2"), ("x - x^3 + 2*sin(5*x)*tanh(E[x])", "1"), ("x*(2 - x)", "x^1.5/2", 1)],
)
def test_what_the_audit_offers_passes_the_audit(build, equation):
    bare = build(*equation)
    offered = audit(bare.definition, bare.analysis.scales).models[0].derived
    results = results_of(build(*equation, tables=offered))
    assert {"declared-p", "declared-truncation"} <= results.keys()
    assert not failures(results)


def test_the_printed_noise_is_refuted_in_four_dimensions(tmp_path):
    outcome = run("quadratic-nd", "--set", "d=4", "--set", "printed=1", "--out", tmp_path)
    assert outcome.exit_code == 1
    stored = json.loads((tmp_path / "report.json").read_text())
    result = next(r for r in stored["results"] if r["check"] == "moment-growth")
    assert (stored["kind"], result["verdict"]) == ("audit", "fail")
    assert len(result["tables"][0]["rows"]) == 3
    for state, law, left, _, right in result["tables"][0]["rows"]:
        norm = sum(float(value) ** 2 for value in state.strip("()").split(",")) ** 0.5
        assert law == "all at (0, 0, 0, 0)"
        assert left == pytest.approx(2 * norm**3 - 4 * norm**2) and left > right


def test_a_model_that_is_only_not_contractive_is_told_so(tmp_path):
    outcome = run("double-well", "--out", tmp_path)
    assert outcome.exit_code == 0
    for words in ("not contractive", "[constants]", "needs Assumption 7", "not proof"):
        assert words in " ".join(outcome.stdout.split())
    assert (tmp_path / "report.html").stat().st_size > 0


def test_a_slip_that_shows_only_near_one_point_is_found(build):
    # The true lambda1_bar is 2, and 2.001 fails only within 0.013 of x = 1.37 or y = -2.2.
    drift = ["-x - (x - 1.37)^3", "-y - (y + 2.2)^3"]
    model = build(drift, "1", tables="[constants]\nlambda1_bar = 2.001\nlambda2_bar = 0")
    assert failures(results_of(model)) == {"declared-contractivity"}
