import numpy as np
import pytest
from scipy.special import ndtri

import mvcheck
from mvcheck.adapters.loading import load_scheme
from mvcheck.engine.simulator import Simulator
from mvcheck.experiments.profiles import load_profile
from mvcheck.experiments.setup import Setup
from mvcheck.experiments.sizes import Sizes
from mvcheck.experiments.sizing import pace, probe_sizes
from mvcheck.workers.workers import Workers


def in_law(calls, pull=1.0):
    @mvcheck.solver
    def solve(x, dt, steps):
        calls.append(len(x))
        for _ in range(steps):
            x = x + (pull * x.mean() - 2 * x) * dt + np.sqrt(dt) * ndtri(np.random.rand(*x.shape))
        return x

    return solve


def test_packed_calls_are_fewer_and_find_the_same_slip(model_file, consistency):
    model, counts = model_file("E[x] - 2*x", "1"), []
    for pack in (1, 16):
        result = consistency(in_law(calls := [], pull=1.03), model, sizes=f"pack={pack}")
        assert result.verdict == "fail"
        assert "1.03" in result.diagnosis[0]
        assert f"pack={pack}" in result.sizing
        counts.append(len(calls))
    assert counts[1] < counts[0]


def test_what_lies_beyond_the_reach_is_listed_as_not_checked(model_file):
    def clipped(model, x, dt, dw):
        x = x.clip(-500, 500)
        return x + model.drift(x) * dt + model.noise(x, dw)

    model = model_file("-x", "1")
    assert mvcheck.verify(clipped, [model], "consistency", jobs=0).verdict == "fail"
    report = mvcheck.verify(clipped, [model], "consistency", jobs=0, sizes="reach=10")
    assert "vanishing steps from states beyond" in str(report)


@pytest.fixture
def setup(well):
    reference = Simulator(well, load_scheme("tem"), 0, Workers())
    simulator = Simulator(well, load_scheme(in_law([])), 0, Workers(), reference)
    return Setup(simulator, load_profile("quick"))


@pytest.mark.parametrize(
    ("cost", "pack", "reach"),
    [
        ({"call": 1e-3}, 16, 0),
        ({"pair": 1e-8}, 1, 0),
        ({"widest": 523, "refusal": "too many particles"}, 1, 0),
        ({"far": {1: 1e-4, 3: 1e-3, 10: 9e-3, 30: 0.09}}, 16, 30),
    ],
)
def test_the_probes_follow_the_cost(setup, set_cost, cost, pack, reach):
    set_cost(**cost)
    assert probe_sizes(setup) == Sizes(pack=pack, reach=reach)


@pytest.mark.parametrize(
    ("cost", "budget", "microseconds"),
    [
        ({}, None, 20),
        ({"step": 1e-3}, 30, 4001),
        ({"call": 0.256}, None, 1000),
        ({"history": 1e-9}, None, 20),
        ({"history": 1e-7}, None, 620),
        ({"step": 60}, None, 999_999),
    ],
)
def test_the_pace_follows_the_cost_and_the_budget(setup, set_cost, cost, budget, microseconds):
    set_cost(**cost)
    setup.budget = budget
    assert pace(setup, 57_891) == microseconds


def test_sizes_that_are_given_take_no_timing(setup, monkeypatch):
    monkeypatch.delattr(Simulator, "cost")
    monkeypatch.delattr(Simulator, "far_seconds")
    setup.given_sizes = Sizes(pace=12, pack=4, reach=30)
    assert (pace(setup, 57_891), probe_sizes(setup)) == (12, Sizes(pack=4, reach=30))
