import pytest

from mvcheck.audit.report import audit


@pytest.fixture
def results_of():
    def by_check(model):
        report = audit(model.definition, model.analysis.scales)
        return {result.check: result for result in report.results}

    return by_check
