import mvcheck
from mvcheck.calibration.mutants.mutation import mutants_of
from mvcheck.calibration.runs import run_mutant, run_once
from mvcheck.calibration.specimen import Specimen


def test_a_transposed_matrix_is_labelled_wrong_and_does_not_survive():
    mutant = next(m for m in mutants_of("tem") if "...ji,...j->...i" in m.change)
    _, found, run = run_mutant(mutant, "quick", 0)
    assert (found, run.verdict) == ("wrong", "fail")
    assert run.remark.startswith("any-equation")


def test_a_mutant_that_is_refused_as_an_adapters_mistake_is_counted_and_ends_no_campaign():
    idle = mvcheck.solver(lambda x0, dt, steps: x0)
    run = run_once(Specimen("idle", idle, (), "", "mutant"), "linear", "quick", 0, whole=False)
    assert run.verdict == "fail"
    assert run.remark.startswith("refused: ")
