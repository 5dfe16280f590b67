"""Octave, R and Julia. In each script, entry (t, i) of X is 10 t + i, counted from 1."""

import json

import numpy as np
import pytest

from mvcheck import InputError

PATH = 10 * np.arange(1, 4)[:, None] + np.arange(1, 5)
NEEDS = {"m": "octave", "R": "Rscript", "jl": "julia"}


def cases(*rows):
    def marks(suffix):  # Julia takes seconds to start
        return [pytest.mark.needs(NEEDS[suffix]), *[pytest.mark.slow] * (suffix == "jl")]

    return [
        pytest.param(*row, marks=marks(row[0]), id=f"{NEEDS[row[0]]}-{number}")
        for number, row in enumerate(rows)
    ]


MATLAB_SCRIPT = """
    clear all; close all; clc
    %{
    function in a comment
    %}
    h = 0.25; p.T = 2; label = 'it''s the end'; X = zeros(3, 4);
    for t = 1:3
        X(t, 1:end) = row(t)';
    end
    figure(1); line = plot(X', 'r'); line.LineWidth = 2; hold on; set(gca, 'FontSize', 9)
    hist(X(:)); histogram(X); xlabel("x"); pause; input('more?'); saveas(gcf, 'x.png')
    function r = row(t)
        if t > 0, r = offset(t) + (1:4)'; end
    end
    function o = offset(t), o = 10 * t + normrnd(0, 0); end
"""
FUNCTION_WITHOUT_ENDS = """
    function main  % with no arguments
    clear all
    h = 0.25; p.T = 2;
    for t = 1:3, X{t} = row(t); end
    if h > 0, return, end
    X = 0;
    function r = row(t)
    r = 10 * t + (1:4)';
"""
R_SCRIPT = """
    rm(list = ls()); h <- 0.25; p <- list(T = 2L, name = "a"); paste <- t <- 3
    main <- function() lapply(1:3, function(t) 10 * t + 1:4)
    if (sys.nframe() == 0 && length(commandArgs(TRUE)) == 0) X <- main()
    try(stop("caught"), silent = TRUE); plot(X[[1]]); x11(); hist(X[[2]]); readline("more?")
    quit(status = 0)
"""
JULIA_SCRIPT = """
    const h = 1//4; p = (T = 2, name = "a")
    main() = [10.0t .+ collect(1:4) for t in 1:3]
    if abspath(PROGRAM_FILE) == @__FILE__
        X = main()
    end
    readline(); exit()
"""


@pytest.mark.parametrize(
    ("suffix", "code"),
    cases(
        ("m", MATLAB_SCRIPT),
        ("m", FUNCTION_WITHOUT_ENDS),
        ("m", "function X = f()\n h = 0.25; p.T = 2; X = single(10 * (1:3)' + (1:4));\nend\n"),
        ("m", "1;\nfunction r = f(), r = 10 * (1:3)' + (1:4); end\nh = .25; p.T = 2; X = f; exit"),
        ("R", R_SCRIPT),
        ("R", "h = 0.25; p.T = 2; X = data.frame(outer(10 * 1:3, 1:4, '+'))"),
        ("jl", JULIA_SCRIPT),
    ),
)
def test_the_array_has_its_own_axes_and_the_numbers_beside_it(watch, tmp_path, suffix, code):
    name = f'it\'s "mine"; $(quit) %d.{suffix}'
    recording = watch(code, name=name)
    np.testing.assert_array_equal(recording.values, PATH)
    assert (recording.numbers["h"], recording.numbers["p.T"]) == (0.25, 2)
    assert recording.turns is None and len(recording.notes) == 1
    assert [file.name for file in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    ("suffix", "helper", "code"),
    cases(
        ("m", "x = 10 * (1:3)' + (1:4);", "helper; s.v = randn(3, 4);"),
        ("R", "x <- outer(10 * 1:3, 1:4, '+')", "source('helper.R'); s <- list(v = x * rnorm(12))"),
        ("jl", "x = 10 .* (1:3) .+ (1:4)'", 'include("helper.jl"); s = (v = randn(3, 4),)'),
    ),
)
def test_components_a_neighbour_and_the_seed(watch, tmp_path, suffix, helper, code):
    (tmp_path / f"helper.{suffix}").write_text(helper)
    first = watch(code, "x,s.v", f"sim.{suffix}")
    (tmp_path / f"helper.{suffix}").write_text(helper + "\n")
    again, other = (watch(code, "x,s.v", f"sim.{suffix}", seed=seed) for seed in (0, 1))
    np.testing.assert_array_equal(first.values[..., 0], PATH)
    assert np.array_equal(first.values, again.values)
    assert not np.array_equal(first.values, other.values)
    assert first.fingerprint != again.fingerprint == other.fingerprint


@pytest.mark.parametrize(
    ("suffix", "code", "words"),
    cases(
        ("m", "X = ones(3);\nfor k = 1:3\n X += 1;\n disp hello, nix;\nend", "'nix' undefined.*4"),
        ("m", "X = ones(3);\nX = f(X);\nfunction y = f(x)\n y = nix;\nend", r"sim.m, line 4\)"),
        ("m", "X = ones(3);\nnix;\nX(2) = 3;", r"sim.m, line 2\)"),
        ("m", "X = ones(3);\nX = X + ...\n nix;", "'nix' undefined"),
        ("m", "X = ones(3);\nfor k = 1:3, X += 1;\n nix; end", "'nix' undefined"),
        ("m", "X = ones(3);\nfor k = (\n", "parse error"),
        ("m", "X = ones(3); disp('bye'); exit(3)", "status 3.*bye"),
        ("m", "Y = ones(3, 2); X = 1;", r"no array X.*Y \(3, 2\)"),
        ("R", "X <- 1:3\nfor (k in 1:3) {\n X <- X + 1\n nix(X)\n}", r"nix.*sim.R, line 4\)"),
        ("R", "X <- 1:3\nf <- function() {\n X <<- X\n stop('no')\n}\nf()", r"sim.R, line 4\)"),
        ("R", "X <- 1:3\nfor (k in", "unexpected end of input"),
        ("R", "Y <- matrix(0, 3, 2)", r"no array X.*Y \(3, 2\)"),
        ("jl", "X = ones(3)\nfor k in 1:3\n X .+= 1\n nix(X)\nend", r"nix.*sim.jl, line 4\)"),
        ("jl", "using NoSuchPlots\nX = ones(3)", r"Package NoSuchPlots not found.*line 1\)"),
        ("jl", "Y = ones(3, 2)", r"no array X.*Y \(3, 2\)"),
    ),
)
def test_an_error_has_its_cause_and_place(watch, suffix, code, words):
    with pytest.raises(InputError, match=words):
        watch(code, name=f"sim.{suffix}")


@pytest.mark.parametrize(
    ("suffix", "code"),
    cases(
        ("m", "X = 10 * (1:3)' + (1:4);\nfor k = 1:2\n nix(X(k, :));\nend\nm = mean(X);"),
        ("R", "X <- outer(10 * 1:3, 1:4, '+')\nm <- mean(X)\nnix(X, type = 'l')"),
        ("jl", "X = 10 .* (1:3) .+ (1:4)'\nm = sum(X)\nnix(X, label = 1)"),
    ),
)
def test_an_error_after_the_run_is_a_note(watch, suffix, code):
    recording = watch(code, name=f"sim.{suffix}")
    np.testing.assert_array_equal(recording.values, PATH)
    assert "nix" in recording.notes[1] and "line 3" in recording.notes[1]


@pytest.mark.parametrize(
    ("suffix", "language", "cells"),
    cases(
        ("m", "octave", ["function y = f(x)\n y = x + 1;\nend", "X = f([1, 2]);", "\nnix"]),
        ("R", "R", ["X <- c(1, 2)", "X <- X + 1", "\nnix"]),
        ("jl", "julia", ["X = [1, 2]", "for k in 1:1\n X = X .+ 1\nend", "\nnix"]),
    ),
)
def test_a_notebook_goes_to_its_language(watch, suffix, language, cells):
    notebook = {
        "metadata": {"kernelspec": {"language": language}},
        "cells": [{"cell_type": "code", "source": cell} for cell in cells],
    }
    recording = watch(json.dumps(notebook), name="sim.ipynb")
    assert list(recording.values.flat) == [2, 3]
    assert "sim.ipynb, cell 3, line 2" in recording.notes[1]


@pytest.mark.needs("octave")
def test_a_script_that_never_ends_is_stopped(watch):
    with pytest.raises(InputError, match=r"had not ended after 0\.5 s"):
        watch("X = ones(3); while true, end", name="sim.m", timeout=0.5)


@pytest.mark.parametrize(
    ("suffix", "words"), [("m", "apt install octave"), ("R", "r-base"), ("jl", "juliaup")]
)
def test_a_missing_interpreter_says_how_to_get_it(watch, monkeypatch, suffix, words):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match=words):
        watch("X = 1", name=f"sim.{suffix}")


@pytest.mark.needs("octave")
def test_a_loop_runs_while_its_window_is_open(watch):
    code = "X = [0, 0]; fig = figure; while X(1) < 3 && ishghandle(fig), X += 1; end"
    assert list(watch(code, name="sim.m").values.flat) == [3, 3]
