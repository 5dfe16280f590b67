import mvcheck
from mvcheck.checks.registry import CHECK_IDS
from mvcheck.results.records import ModelInfo, Report
from mvcheck.runner.request import make_request
from mvcheck.verification.verify import plan_like


def test_a_run_that_checks_nothing_is_no_pass():
    report = mvcheck.verify("tem", ["quadratic"], [])
    assert report.verdict == "inconclusive"
    assert not report


def test_jobs_and_company_change_no_digit():
    checks = ["moment-bounds", "chaos", "contraction"]
    together = mvcheck.verify("random-batch", ["quadratic", "linear"], checks, seed=4, jobs=2)
    alone = mvcheck.verify("random-batch", ["linear"], ["chaos"], seed=4, jobs=0)
    assert together.results[4].claims == alone.results[0].claims
    assert together.results[4].repeat == alone.command


def test_a_gate_repeats_the_generated_equations_unless_it_is_given_models():
    models = [ModelInfo(name="linear", spec="linear")]
    old = Report(verdict="pass", results=[], models=models, checks=list(CHECK_IDS))
    assert "any-equation" in plan_like(old, make_request({"subjects": ["tem"]})).checks
    on_linear = make_request({"subjects": ["tem"], "models": "linear"})
    assert "any-equation" not in plan_like(old, on_linear).checks
