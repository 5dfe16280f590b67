import pytest

import mvcheck
from mvcheck.calibration.specimens import FAULTY, specimen_model


@pytest.mark.parametrize(
    "fault", [s for s in FAULTY if s.kind == "invariant-law"], ids=lambda s: s.name
)
def test_only_the_invariant_law_shows_it(fault):
    checks = ["consistency", "weak-rate", "invariant-error"]
    report = mvcheck.verify(fault.step, specimen_model(fault.models[0]), checks)
    assert [result.verdict for result in report.results] == ["pass", "pass", "fail"]
