from mvcheck.calibration.campaign import plan_campaign
from mvcheck.calibration.slips import developed, held_out
from mvcheck.calibration.slips.mutation import DRAWN, slips_of
from mvcheck.calibration.slips.runs import Outcome
from mvcheck.calibration.slips.summary import naming_tables, wrongly_named


def test_named_slips_are_counted_apart_from_those_held_out():
    named = Outcome(slips_of(developed.SCRIPTS[0])[0], "wrong", "named")
    misnamed = Outcome(slips_of(held_out.SCRIPTS[0])[0], "wrong", "named wrongly", "Why.")
    counts, missed = naming_tables([named, misnamed])
    share = counts.columns.index("share named")
    assert [(row[0], row[share]) for row in counts.rows[-2:]] == [
        ("all developed on", "100.0%"),
        ("all held out", "0.0%"),
    ]
    assert len(missed.rows) == len(wrongly_named([named, misnamed])) == 1


def test_the_part_can_be_run_alone():
    solvers = len(developed.SCRIPTS) + len(held_out.SCRIPTS)
    assert len(plan_campaign(["slips-in-formulas"], 50, 2, "quick", 0)) == 2 * DRAWN * solvers
