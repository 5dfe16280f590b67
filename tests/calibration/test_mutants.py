import pytest

from mvcheck.calibration.campaign import DRAWN, plan_campaign
from mvcheck.calibration.mutants.mutation import mutants_of, unchanged
from mvcheck.calibration.mutants.outcomes import Outcome, label, mutant_tables, run_mutant
from mvcheck.calibration.runs import Judged
from mvcheck.calibration.specimens.formulas import SOLVERS
from mvcheck.calibration.specimens.longhand import STEPS
from mvcheck.calibration.specimens.loops import LOOPS

ORIGINALS = {original.name: original for original in (*STEPS, *LOOPS, *SOLVERS)}


def mutant(name, words):
    return next(mutant for mutant in mutants_of(ORIGINALS[name]) if words in mutant.change)


@pytest.mark.parametrize("step", STEPS, ids=lambda step: step.name)
@pytest.mark.slow
def test_mutants_differ_from_each_other_and_from_their_original(step):
    assert len({mutant.source for mutant in mutants_of(step)}) == len(mutants_of(step)) > 30
    assert not any(mutant.is_unchanged for mutant in mutants_of(step))
    assert label(unchanged(step)) == "same"


def test_every_loop_runs():
    assert {label(unchanged(loop)) for loop in LOOPS} == {"same"}


@pytest.mark.parametrize(
    ("words", "expected"),
    [("0.8 becomes 0.816", "wrong at once"), ("* dt - 0.8", "harmless")],
)
def test_a_label_follows_from_the_difference(words, expected):
    assert label(mutant("blocks", words)) == expected


def test_a_transposed_matrix_is_labelled_wrong_and_does_not_survive():
    outcome = run_mutant(mutant("tem", "...ji,...j->...i"), "quick", 0)
    assert (outcome.label, outcome.run.verdict) == ("wrong", "fail")
    assert outcome.run.checks["any-equation"] == "fail"


def test_a_mutant_that_is_wrong_only_later_is_judged():
    outcome = run_mutant(mutant("blocks", "becomes round("), "quick", 0)
    assert (outcome.label, outcome.run.verdict) == ("wrong later", "fail")


def test_named_slips_are_counted_apart_from_those_held_out():
    failed = Judged("", "", 0, "fail", {}, "Why.")
    named = Outcome(mutants_of(ORIGINALS["wells"])[0], "wrong", failed, "named")
    misnamed = Outcome(mutants_of(ORIGINALS["predators"])[0], "wrong", failed, "named wrongly")
    *_, counts, unnamed = mutant_tables([named, misnamed])
    share = counts.columns.index("share named")
    assert [(*row[:2], row[share]) for row in counts.rows[-2:]] == [
        ("all", "development", "100.0%"),
        ("all", "held-out", "0.0%"),
    ]
    assert [row[2:] for row in unnamed.rows] == [["named wrongly", "Why."]]


def test_the_slips_in_formulas_can_be_run_alone():
    campaign = plan_campaign(["slips-in-formulas"], 50, 2, "quick", 0)
    assert len(campaign) == 2 * DRAWN * len(SOLVERS)
