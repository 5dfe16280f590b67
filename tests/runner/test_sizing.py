from dataclasses import replace

import pytest

import mvcheck
from mvcheck.runner.plan import plan_for
from mvcheck.runner.request import make_request
from mvcheck.runner.session import Session
from mvcheck.runner.sizing import choose
from mvcheck.workers.workers import Workers


def test_a_first_round_is_halved_only_where_that_spares_systems(well):
    def first_round(sizes):
        (result,) = mvcheck.verify("tem", [well], ["uniform-rate"], sizes=sizes, jobs=0).results
        errors, _ = result.errors.values()
        return result.sizes["M"], len(errors)

    assert first_round("usual") == (32, 16)
    assert first_round("merge=8") == (128, 16)


@pytest.mark.parametrize(
    ("cost", "sizing"),
    [({}, "merge=8"), ({"pair": 1e-6}, "largest=64")],
    ids=["a loop in NumPy", "a double sum"],
)
def test_the_sizes_follow_the_cost(well, examples, set_cost, cost, sizing):
    set_cost(**cost)
    plan = plan_for(
        make_request({"subjects": [f"{examples}/my_script.py:solve"], "models": [well], "jobs": 0})
    )
    setup = Session(plan, Workers()).setup(plan.schemes[0], well)
    assert sizing in str(choose(setup, replace(plan, checks=["strong-rate"]), None, None).sizes)


def test_what_does_not_fit_the_budget_is_listed_as_not_checked(well, examples, set_cost):
    set_cost(step=1e3)
    solver, checks = f"{examples}/my_script.py:solve", ["exchangeability", "strong-rate"]
    kept, omitted = mvcheck.verify(solver, [well], checks, budget=1e4, jobs=0).results
    assert (kept.verdict, omitted.verdict) == ("pass", "skipped")
    assert "does not fit the budget" in omitted.reason


def test_a_check_that_fits_the_budget_is_run():
    (result,) = mvcheck.verify("tem", "linear", "strong-rate", budget=1e6, jobs=0).results
    assert result.verdict == "pass"
