"""Declared parameters reach a solver in each language."""

import sys

import pytest

import mvcheck

PROGRAM = """\
import sys, numpy as np
source, sink = sys.stdin.buffer, sys.stdout.buffer
read = lambda n: np.frombuffer(source.read(8 * n), "<f8")
print("mvcheck 1 parameters=sigma,k", flush=True)
while len(header := read(7)):
    M, steps, dt = int(header[0]), int(header[3]), header[4]
    sigma, k = read(2)
    x = read(M)
    for dw in read(steps * M).reshape(steps, M):
        x = x - k * x * dt + sigma * dw
    sink.write(b"mvcheck result %d\\n" % M + x.tobytes())
    sink.flush()
"""
OCTAVE = """\
function x = solve(x, dt, steps, {arguments})
  % mvcheck: parameters=sigma, k
  for n = 1:steps
    x = x - k * x * dt + sigma * {noise};
  end
end
"""


@pytest.fixture
def model(build):
    return build("-k*x", "sigma", tables="[parameters]\nk = 3\nsigma = 0.4\nlambda = 3")


def test_the_parameters_of_a_model_cannot_be_changed(model):
    assert model.parameters == {"k": 3, "sigma": 0.4, "lambda": 3}
    with pytest.raises(TypeError):
        model.parameters["k"] = 1


def test_python_is_passed_them_by_keyword(follows_our_path, model):
    @mvcheck.scheme(weak_order=1)
    @mvcheck.solver(parameters=["lambda", "sigma"])
    def solve(x, dt, steps, dw, sigma, k=0.0, lambda_=1.0):
        for increment in dw:
            x = x - (lambda_ + k) * x * dt + sigma * increment
        return x

    assert follows_our_path(solve, model)


def test_a_program_reads_them_after_the_header(follows_our_path, model, tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    assert follows_our_path(f"run:'{sys.executable}' '{tmp_path / 'program.py'}'", model)


@pytest.mark.needs("octave")
@pytest.mark.parametrize(
    ("arguments", "noise"),
    [("k, sigma", "sqrt(dt) * randn(size(x))"), ("k, dw, t0, sigma", "dw(n, :)'")],
)
def test_octave_is_passed_them_by_name(follows_our_path, model, tmp_path, arguments, noise):
    (tmp_path / "solve.m").write_text(OCTAVE.format(arguments=arguments, noise=noise))
    assert follows_our_path(str(tmp_path / "solve.m"), model)


def test_octave_must_take_what_it_declares(consistency, model, tmp_path):
    (tmp_path / "solve.m").write_text(OCTAVE.format(arguments="k", noise="0"))
    with pytest.raises(mvcheck.InputError, match="Add the argument sigma"):
        consistency(tmp_path / "solve.m", model)


@pytest.mark.parametrize(
    ("declared", "words"),
    [
        (["kappa"], "declares the parameter kappa, and mine has k, sigma, lambda"),
        (["sigma"], "Add the argument sigma"),
        (["lambda"], "Add the argument lambda_"),
        (["k", "k"], "declared twice"),
        (["dt"], "fills itself"),
        ({"k": 1}, "must list names"),
        (3, "must list names"),
    ],
)
def test_a_bad_declaration_is_refused(consistency, model, declared, words):
    with pytest.raises(mvcheck.InputError, match=words):
        consistency(mvcheck.solver(lambda x, dt, n, k=1, kappa=1: x, parameters=declared), model)
