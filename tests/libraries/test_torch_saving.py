"""torch.save opens its file in compiled code, where no audit hook sees it."""

import pytest

import mvcheck
from mvcheck.sandbox import landlock

SOLVER = """
import mvcheck, torch
@mvcheck.solver
def solve(x, dt, steps):
    torch.save(torch.tensor(x), "weights.pt")
    return x + 1
"""


@pytest.mark.skipif(not landlock.is_available(), reason="needs Landlock")
def test_no_worker_replaces_an_older_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "solver.py").write_text(SOLVER)
    (tmp_path / "weights.pt").write_text("mine")
    with pytest.raises(mvcheck.InputError, match="could not use a file"):
        mvcheck.verify("solver.py", "linear", jobs=2)
    assert (tmp_path / "weights.pt").read_text() == "mine"
