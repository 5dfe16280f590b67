import pytest

from mvcheck.calibration.mutants.labels import label
from mvcheck.calibration.mutants.mutation import ORIGINALS, mutants_of, original_of


@pytest.mark.parametrize("name", ORIGINALS)
def test_mutants_differ_from_each_other_and_from_their_original(name):
    assert len({mutant.source for mutant in mutants_of(name)}) == len(mutants_of(name)) > 30
    assert label(original_of(name)) == "same"
