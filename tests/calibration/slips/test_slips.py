import pytest

from mvcheck.calibration.campaign import plan_campaign
from mvcheck.calibration.slips import developed, held_out
from mvcheck.calibration.slips.labels import label
from mvcheck.calibration.slips.mutation import DRAWN, Slip, slips_of
from mvcheck.calibration.slips.runs import Outcome, consistency, run_slip, script_model
from mvcheck.calibration.slips.summary import naming_tables, wrongly_named

SCRIPTS = {script.name: script for script in (*developed.SCRIPTS, *held_out.SCRIPTS)}


def slip(name, change):
    return next(slip for slip in slips_of(SCRIPTS[name]) if slip.change.startswith(change))


@pytest.mark.parametrize("name", SCRIPTS)
def test_each_solver_is_right_as_it_stands(name):
    original = Slip(script := SCRIPTS[name], "", script.source)
    assert consistency(original, script_model(script.model), "quick", 0).verdict == "pass"


@pytest.mark.parametrize(
    ("name", "change", "expected"),
    [
        ("wells", "np.sin becomes np.cos", "wrong"),
        ("wells", "1 + 0.25 * x ** 2 becomes 1 - 0.25", "undefined"),
        ("flock", "x becomes gamma, at 5", "raises"),
        ("consensus", "w * x becomes w + x", "wrong"),
        ("rotators", "0.35 becomes 0.357", "wrong"),
    ],
)
def test_a_slip_is_labelled_by_comparison(name, change, expected):
    assert label(slip(name, change), script_model(SCRIPTS[name].model)) == expected


def test_a_noise_of_the_other_sign_is_the_same():
    script = SCRIPTS["wells"]
    flipped = Slip(script, "sign", script.source.replace("g = 0.7", "g = -0.7"))
    assert label(flipped, script_model(script.model)) == "same"


def test_named_slips_are_counted_apart_from_those_held_out():
    named = run_slip(slip("wells", "np.sin becomes np.cos"), "quick", 0)
    assert named.fate == "named"
    misnamed = Outcome(slips_of(held_out.SCRIPTS[0])[0], "wrong", "named wrongly", "Why.")
    counts, missed = naming_tables([named, misnamed])
    share = counts.columns.index("share named")
    assert [(row[0], row[share]) for row in counts.rows[-2:]] == [
        ("all developed on", "100.0%"),
        ("all held out", "0.0%"),
    ]
    assert len(missed.rows) == len(wrongly_named([named, misnamed])) == 1


def test_the_part_can_be_run_alone():
    assert len(plan_campaign(["slips-in-formulas"], 50, 2, "quick", 0)) == 2 * DRAWN * len(SCRIPTS)
