import psutil
import pytest

import mvcheck


def test_a_solver_needs_a_model(examples):
    with pytest.raises(mvcheck.InputError, match="needs a model"):
        mvcheck.verify(f"{examples}/my_script.py:solve", jobs=0)


def test_a_run_that_cannot_fit_in_memory_is_refused_at_once(monkeypatch):
    little = psutil.virtual_memory()._replace(available=10**7)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: little)
    with pytest.raises(mvcheck.InputError, match="a smaller profile or model"):
        mvcheck.verify("tem", profile="standard")
