import pytest

import mvcheck


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("solve.jl", "X = randn(100)\nsolve(problem, EM(), dt)\n", "must define `function solve"),
        ("solve.jl", "solve(x0, dt, steps, sigma) = x0\n", "must define"),
        ("solve.jl", "# mvcheck: parameters=k\nsolve(x0, dt, steps) = x0\n", "Add the argument k"),
        ("solve.jl", "solve(x0, dt, steps, loud=false, t0=0) = x0\n", "loud stands before it"),
        ("solve.jl", "solve(x0, dt, steps) = x0\n", "juliaup"),
        ("solve.R", "X <- rnorm(100)\n", "must define `solve <- function"),
        ("solve.R", "solve <- function(x0, dt, steps) x0\n", "r-base"),
    ],
)
def test_what_cannot_be_called_is_refused(consistency, written, monkeypatch, name, text, words):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(mvcheck.InputError, match=words):
        consistency(written(name, text))


def test_a_file_that_is_not_there_is_refused(consistency, tmp_path):
    with pytest.raises(mvcheck.InputError, match="Cannot read"):
        consistency(tmp_path / "solve.jl")
