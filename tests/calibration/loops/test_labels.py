import pytest

from mvcheck.calibration.loops.labels import label_loop
from mvcheck.calibration.loops.mutation import mutants_of_loop, unchanged
from mvcheck.calibration.loops.runs import LOOPS, run_loop

BLOCKS = next(loop for loop in LOOPS if loop.name == "blocks")


def mutant(words):
    return next(mutant for mutant in mutants_of_loop(BLOCKS) if words in mutant.change)


def test_every_loop_runs():
    assert {label_loop(unchanged(loop)) for loop in LOOPS} == {"same"}


@pytest.mark.parametrize(
    ("words", "label"),
    [("0.8 becomes 0.816", "wrong at once"), ("* dt - 0.8", "harmless")],
)
def test_a_label_follows_from_the_difference(words, label):
    assert label_loop(mutant(words)) == label


def test_a_mutant_that_is_wrong_only_later_is_judged(monkeypatch):
    monkeypatch.setattr("mvcheck.checks.whole_loop.lengths._LONGEST", {789: 100.0})
    run = run_loop(mutant("becomes round("), "quick", 0)
    assert (run.label, run.judged.verdict) == ("wrong later", "fail")
