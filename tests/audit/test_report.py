import pytest

from mvcheck.audit.report import audit

CUBIC = ("-2*x - x^3 + E[x]", "(1 - x^2)/2")


def failures(results):
    return {check for check, result in results.items() if result.verdict == "fail"}


def test_constants_at_their_very_limit_stand(results_of, build):
    tables = """[truncation]\nphi = "2 + 3*r^2"\nH = 20\nkappa = "1/3"\n[constants]
        alpha = 2\np = 9\np0 = 7\nlambda1 = 1000\nlambda2 = 1\nlambda1_bar = 3\nlambda2_bar = 1"""
    # At p = 9 the quartic terms cancel, and -4 x^2 from the noise is all that is left to add.
    assert failures(results_of(build(*CUBIC, tables=tables))) == {"declared-dissipativity"}
    assert not failures(results_of(build(*CUBIC, tables=tables.replace("1000", "7"))))


def test_constants_just_past_their_limit_are_refuted(results_of, build):
    tables = """[truncation]\nphi = "2 + 2.99*r^2"\nH = 20\nkappa = "1/3"\n[constants]
        alpha = 1.9\np = 9.01\np0 = 7.01"""
    results = results_of(build(*CUBIC, tables=tables))
    assert failures(results) == {f"declared-{name}" for name in ("alpha", "p", "p0", "truncation")}


def test_a_counterexample_can_be_checked_by_hand(results_of, build):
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
    "equation",
    [("-2*x + E[x]", "x/2"), ("x - x^3 + 2*sin(5*x)*tanh(E[x])", "1"), ("x*(2 - x)", "x^1.5/2", 1)],
)
@pytest.mark.slow
def test_what_the_audit_offers_passes_the_audit(results_of, build, equation):
    bare = build(*equation)
    offered = audit(bare.definition, bare.analysis.scales).models[0].derived
    results = results_of(build(*equation, tables=offered))
    assert {"declared-p", "declared-truncation"} <= results.keys()
    assert not failures(results)


def test_a_slip_that_shows_only_near_one_point_is_found(results_of, build):
    # The true lambda1_bar is 2, and 2.001 fails only within 0.013 of x = 1.37 or y = -2.2.
    drift = ["-x - (x - 1.37)^3", "-y - (y + 2.2)^3"]
    model = build(drift, "1", tables="[constants]\nlambda1_bar = 2.001\nlambda2_bar = 0")
    assert failures(results_of(model)) == {"declared-contractivity"}


@pytest.mark.parametrize(
    ("equation", "words"),
    [
        (("sin(t) - x", "1"), "frozen at t"),
        (("-x", "1", 0, "common_noise = [1]"), "common noise"),
        ((["y", "-x - y"], [["0"], ["1"]]), "|S x|"),
    ],
)
def test_the_notes_say_where_the_model_leaves_the_papers_setting(build, equation, words):
    model = build(*equation)
    assert words in " ".join(audit(model.definition, model.analysis.scales).notes)


def test_a_bound_that_has_the_distance_of_laws_says_what_that_is(results_of, build):
    tables = "[constants]\np = 9.01\np0 = 3\nlambda1_bar = 3.003\nlambda2_bar = 1"
    results = results_of(build(*CUBIC, tables=tables))
    assert results["declared-contractivity"].notes[-1].startswith("W is the root mean square")
    assert "W" not in " ".join(results["declared-p"].notes)
