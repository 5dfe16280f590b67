import pytest

import mvcheck
from mvcheck.models.loading import builtin_models


@pytest.mark.parametrize("model", builtin_models())
def test_tem_passes_and_the_finite_time_checks_run(model):
    report = mvcheck.verify("tem", model, seed=1)
    assert report.verdict == "pass"
    assert sum(result.verdict == "pass" for result in report.results) >= 9
