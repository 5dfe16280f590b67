"""Solvers as they come: scripts, notebooks, slow code and wrong answers."""

import sys
import types

import pytest

import mvcheck

ADAPTER = "import mvcheck\n{}\n@mvcheck.solver\ndef solve(x0, dt, steps):\n    return x0\n"
CELL = """
import numpy as np, mvcheck
rng = np.random.default_rng()

@mvcheck.solver(layout="(M,)")
def solve(x, h, n):
    for _ in range(n):
        dw = rng.normal(0, h**0.5, len(x))
        x = x + (-2 * x + np.sin(x) + x.mean() / 2) * h + np.sqrt(1 + x**2) * dw / 2
    return x
"""


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("while True: pass", "at line 2, runs for long"),
        ("import matplotlib.pyplot as plt; plt.plot([1]); plt.show()", "plots"),
        ("import os; os._exit(0)", "ends its process"),
    ],
)
def test_a_script_that_works_on_import_is_told_the_mend(consistency, tmp_path, line, words):
    (tmp_path / "script.py").write_text(ADAPTER.format(line))
    with pytest.raises(mvcheck.InputError, match=f"{words}.*__main__"):
        consistency(f"{tmp_path}/script.py:solve", jobs=1)


def test_a_function_from_a_notebooks_cell(well, monkeypatch):
    monkeypatch.setitem(sys.modules, "__main__", notebook := types.ModuleType("__main__"))
    exec(compile(CELL, "<cell>", "exec"), vars(notebook))
    report = mvcheck.verify(notebook.solve, [well], ["chaos"], jobs=2)
    assert report.verdict == "pass"
    assert "was fed" in report.results[0].remarks[0]
    assert report._repr_html_().startswith("<iframe")


def test_a_solver_needs_a_model(examples):
    with pytest.raises(mvcheck.InputError, match="needs a model"):
        mvcheck.verify(f"{examples}/my_script.py:solve", jobs=0)


@pytest.mark.parametrize(
    ("answer", "words"),
    [(lambda x: [x, x], "take its last entry"), (lambda x: (x, 1), "returned a tuple")],
)
def test_a_wrong_answer_is_explained(consistency, answer, words):
    assert words in consistency(mvcheck.solver(lambda x, dt, n: answer(x))).diagnosis[0]


def test_a_baseline_repeats_the_sizes_that_were_chosen(well, examples, tmp_path):
    solver, sizes = f"{examples}/my_script.py:solve", "merge=8,largest=32"
    (old,) = mvcheck.verify(solver, [well], ["uniform-rate"], sizes=sizes, out=tmp_path).results
    assert f"--sizes {sizes}" in old.repeat
    again = mvcheck.verify(solver, baseline=tmp_path / "report.json")
    assert (again.verdict, again.results[0].claims) == ("pass", old.claims)


def test_a_first_round_is_halved_only_where_that_spares_systems(well):
    def first_round(sizes):
        (result,) = mvcheck.verify("tem", [well], ["uniform-rate"], sizes=sizes, jobs=0).results
        errors, _ = result.errors.values()
        return result.sizes["M"], len(errors)

    assert first_round("usual") == (32, 16)
    assert first_round("merge=8") == (128, 16)


def test_what_does_not_fit_the_budget_is_listed_as_not_checked(well, examples):
    solver, checks = f"{examples}/my_script.py:solve", ["exchangeability", "strong-rate"]
    kept, omitted = mvcheck.verify(solver, [well], checks, budget=0.01, jobs=0).results
    assert (kept.verdict, omitted.verdict) == ("pass", "skipped")
    assert "does not fit the budget" in omitted.reason
