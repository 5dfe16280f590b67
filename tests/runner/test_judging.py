import mvcheck
from mvcheck.schemes import em, tem


def verdicts(step, checks, model="quadratic"):
    return [result.verdict for result in mvcheck.verify(step, [model], checks, jobs=0).results]


def test_expected_failures():
    expecting = mvcheck.scheme(expected_failures={"em-blowup": "no truncation"})
    assert verdicts(expecting(em.step), ["consistency", "em-blowup"]) == [
        "pass",
        "expected-failure",
    ]
    assert verdicts(expecting(tem.step), ["em-blowup"]) == ["fail"]
    assert verdicts(expecting(lambda model, x, dt, dw: None), ["em-blowup"]) == ["fail"]
    assert verdicts(em.step, ["em-blowup"]) == ["fail"]  # the function itself claims as before


def test_a_check_outside_its_hypotheses_is_skipped_unless_named():
    results = {r.check: r for r in mvcheck.verify("tem", ["conserved-mean"]).results}
    assert results["contraction"].verdict == "skipped"
    assert "outside the paper's Assumption 7" in results["contraction"].reason
    (named,) = mvcheck.verify("tem", ["cubic-2d"], ["stability"]).results
    assert named.verdict == "fail"
    assert "Run because it was named" in named.notes[-1]


def test_constants_that_promise_too_much_are_pointed_at(tmp_path):
    path = tmp_path / "slow.toml"
    path.write_text(
        'state = "x"\ndrift = "-x"\ndiffusion = "1"\ninitial = 1\n[truncation]\nradius = "inf"\n'
        "[constants]\nlambda1_bar = 6\nlambda2_bar = 0\n"
    )
    (result,) = mvcheck.verify("tem", [path], ["contraction"], jobs=0).results
    assert result.verdict == "fail"
    assert "The reference fails this check too" in result.diagnosis[-1]
