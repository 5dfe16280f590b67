from pkgutil import resolve_name

import pytest

from mvcheck.checks.registry import CHECK_IDS
from mvcheck.diagnosis.registry import EXPLAINERS
from mvcheck.runner.saved_run import CHECKS


@pytest.mark.parametrize(("check", "explainer"), EXPLAINERS.items())
def test_each_explainer_exists_and_belongs_to_a_check(check, explainer):
    assert callable(resolve_name(f"mvcheck.diagnosis.{explainer}"))
    assert check in {*CHECK_IDS, *(other.id for other in CHECKS)}
