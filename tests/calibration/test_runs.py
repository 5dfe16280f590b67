from mvcheck.calibration.mutants.mutation import mutants_of
from mvcheck.calibration.runs import run_mutant


def test_a_transposed_matrix_is_labelled_wrong_and_does_not_survive():
    mutant = next(m for m in mutants_of("tem") if "...ji,...j->...i" in m.change)
    _, found, run = run_mutant(mutant, "quick", 0)
    assert (found, run.verdict) == ("wrong", "fail")
    assert run.remark.startswith("any-equation")
