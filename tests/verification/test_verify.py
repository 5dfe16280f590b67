import mvcheck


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
