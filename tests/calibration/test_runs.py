import mvcheck
from mvcheck.calibration.runs import run_once
from mvcheck.calibration.specimen import Specimen


def test_a_mutant_that_is_refused_as_an_adapters_mistake_is_counted_and_ends_no_campaign():
    idle = mvcheck.solver(lambda x0, dt, steps: x0)
    run = run_once(Specimen("idle", idle, (), "", "mutant"), "linear", "quick", 0, whole=False)
    assert run.verdict == "fail"
    assert run.remark.startswith("refused: ")
