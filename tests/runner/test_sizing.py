import mvcheck


def test_a_first_round_is_halved_only_where_that_spares_systems(well):
    def first_round(sizes):
        (result,) = mvcheck.verify("tem", [well], ["uniform-rate"], sizes=sizes, jobs=0).results
        errors, _ = result.errors.values()
        return result.sizes["M"], len(errors)

    assert first_round("usual") == (32, 16)
    assert first_round("merge=8") == (128, 16)


def test_what_does_not_fit_the_budget_is_listed_as_not_checked(well, examples, monkeypatch):
    monkeypatch.setattr("mvcheck.runner.plan._LEEWAY_SECONDS", 1e6)  # so that no clock stops it
    solver, checks = f"{examples}/my_script.py:solve", ["exchangeability", "strong-rate"]
    kept, omitted = mvcheck.verify(solver, [well], checks, budget=0.01, jobs=0).results
    assert (kept.verdict, omitted.verdict) == ("pass", "skipped")
    assert "does not fit the budget" in omitted.reason


def test_a_check_that_fits_the_budget_is_run():
    (result,) = mvcheck.verify("tem", "linear", "strong-rate", budget=1e6, jobs=0).results
    assert result.verdict == "pass"
