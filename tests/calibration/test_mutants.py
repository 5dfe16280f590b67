import pytest

from mvcheck.calibration.mutants.labels import label
from mvcheck.calibration.mutants.mutation import ORIGINALS, mutants_of, original_of
from mvcheck.calibration.runs import run_mutant


@pytest.mark.parametrize("name", ORIGINALS)
def test_mutants_differ_from_each_other_and_from_their_original(name):
    assert len({mutant.source for mutant in mutants_of(name)}) == len(mutants_of(name)) > 30
    assert label(original_of(name)) == "same"


def test_a_transposed_matrix_is_labelled_wrong_and_does_not_survive():
    mutant = next(m for m in mutants_of("tem") if "...ji,...j->...i" in m.change)
    _, found, run = run_mutant(mutant, "quick", 0)
    assert (found, run.verdict) == ("wrong", "fail")
    assert run.remark.startswith("any-equation")
