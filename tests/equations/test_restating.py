import tomllib
from dataclasses import replace

import numpy as np
import pytest

from mvcheck.equations.evaluation import evaluate
from mvcheck.equations.expression import Number, apply
from mvcheck.equations.reading.model_file import ModelFile
from mvcheck.equations.restating import StatedModel
from mvcheck.models.loading import builtin_models, load_model

ODD_NAMES = """
name = 'a "name" \\ of sorts'
state = ["E", "θ"]
drift = ["-t*E + E[θ' - θ]*sin", "M*sin(θ) - e + µ"]
diffusion = ["pi", "1e-5"]
initial = ["uniform(0.2, 0.4)", 0]
[parameters]
t = 2
M = "t/4"
sin = -3
e = 0.5
µ = 1.5
[domain]
E = [0, inf]
θ = "periodic(-pi, pi)"
"""
VECTORS = """
components = 3
state = ["x", "v"]
drift = ["v[i]", "-x[i]*r + E[v[i]] + sum(x[i]*v[j])"]
diffusion = [0, "1 + x[i]^2"]
initial = ["uniform(1, 2)", 0]
positive = ["x"]
definitions.r = "sqrt(sum(x[j]^2))"
domain.v = [-9, 9]
"""


def restated(definition, change=lambda equation: equation):
    stated = StatedModel(definition)
    equation = change(stated.equation)
    return stated.restated(equation, stated.lines(equation), stated.is_stratonovich)


def defined(text, **overrides):
    return ModelFile(text, "mine.toml").define(overrides)


def values(definition):
    x = np.random.default_rng(0).uniform(0.1, 0.9, (5, len(definition.state)))
    return np.array([evaluate(f, x, time=0.3) for f in definition.coefficients.equation.formulas])


@pytest.mark.parametrize("source", [*builtin_models(), ODD_NAMES, VECTORS])
def test_the_same_equation_reads_back_with_all_that_is_declared(source):
    old = defined(source) if "\n" in source else load_model(source).definition
    new = defined(restated(old))
    np.testing.assert_allclose(values(new), values(old), rtol=1e-12)
    kept = ("state", "initial", "parameters", "positive", "intervals", "circles", "common_noise")
    assert [getattr(new, key) for key in kept] == [getattr(old, key) for key in kept]
    assert new.truncation is None
    assert new.constants.alpha is None


def test_a_value_that_was_set_is_written_in_and_others_follow_it():
    assert defined(restated(defined(ODD_NAMES, t=8, μ=4))).parameters == {
        "t": 8,
        "M": 2,
        "sin": -3,
        "e": 0.5,
        "μ": 4,
    }


def test_definitions_and_sums_keep_their_shorthand():
    drift = tomllib.loads(restated(defined(VECTORS)))["drift"]
    assert drift == ["v[i]", "-x[i]*r + E[v[i]] + sum(x[i]*v[j])"]


def test_vectors_are_spelt_out_if_one_component_differs():
    def with_the_last_doubled(equation):
        *others, last = equation.drift
        return replace(equation, drift=(*others, apply("multiply", Number(2.0), last)))

    old = defined(VECTORS)
    new = defined(restated(old, with_the_last_doubled))
    expected = values(old)
    expected[5] *= 2
    np.testing.assert_allclose(values(new), expected)
    assert (new.initial, new.positive, new.intervals) == (old.initial, old.positive, old.intervals)
