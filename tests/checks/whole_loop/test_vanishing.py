"""A fault that builds up in a long call fails, and a stale list of neighbours does not."""

import numpy as np
import pytest

import mvcheck
from mvcheck.adapters.loading import load_scheme
from mvcheck.adapters.preparation import prepare
from mvcheck.checks.whole_loop.by_path import compare_by_path
from mvcheck.checks.whole_loop.comparison import Bench
from mvcheck.experiments.one_step.probe import Probe

BOX = """[definitions]
d = "x' - x - 4*round((x' - x)/4)"
[domain]
x = "periodic(0, 4)"
"""


def nearest(d):
    return d - 4 * np.round(d / 4)


def one_box_at_most(d):
    return d - 4 * (d > 2) + 4 * (d < -2)


def in_a_box(image, keeps_neighbours_for):
    @mvcheck.solver(layout="(M,)")
    def solve(x, dt, steps):
        x = x % 4
        for step in range(steps):
            d = image(x - x[:, None])
            if step % keeps_neighbours_for == 0:
                near = np.abs(d) < 1.5
            drift = 4 * (near * d * np.maximum(1 - d * d, 0) ** 2).mean(axis=1)
            x = x + drift * dt + np.sqrt(dt) * np.random.randn(len(x))
        return x % 4

    return solve


@pytest.fixture
def fault(build):
    model = build("4*E[d*max(0, 1 - d^2)^2]", "1", "uniform(0, 4)", BOX)

    def find(solver):
        scheme = load_scheme(solver)
        probe = Probe(model, prepare(model, scheme).applied_to(scheme), 0, 1.0)
        return compare_by_path(Bench(model, probe, "path"), 1.0, np.inf, 2891, 0).fault

    return find


def test_states_that_drift_out_of_the_box_fail(fault):
    assert "states that are left unwrapped" in fault(in_a_box(one_box_at_most, 1))


@pytest.mark.parametrize("steps", [20, 150])
def test_a_list_of_neighbours_that_only_a_coarse_step_outruns_passes(fault, steps):
    assert fault(in_a_box(nearest, steps)) == ""
