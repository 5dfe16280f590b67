import re

import numpy as np
import pytest
import scipy

import mvcheck
from mvcheck.experiments.own_run.explosion import chance_of_leaving
from mvcheck.experiments.own_run.shape import Shape


def test_plain_euler_fails_the_theorems_and_the_verdict_gives_both_answers(plain_euler, wells):
    checks = ["consistency", "truncation-map", "own-run"]
    report = mvcheck.verify(plain_euler, [wells], checks, jobs=0, sizes="widest=523,longest=307")
    assert report.verdict == "fail"
    said = str(report)
    assert "The code solves the equation. With dt = 0.01 it explodes from beyond" in said
    # Euler's step on -x^3 overshoots from sqrt(2/dt) on.
    assert float(re.search(r"\|x\| = ([\d.]+),", said)[1]) == pytest.approx(200**0.5, rel=0.05)
    assert "--scope run" in said


@pytest.mark.parametrize(("dt", "verdict"), [(0.01, "pass"), (0.25, "fail")])
def test_the_scope_run_passes_it_only_where_it_is_safe(plain_euler, wells, dt, verdict):
    sizes = {"dt": dt, "particles": 2000, "horizon": 5.0}
    report = mvcheck.verify(plain_euler, [wells], scope="run", jobs=0, **sizes)
    assert report.verdict == verdict
    assert report.checks == ["consistency", "exchangeability", "own-run"]
    assert f"With dt = {dt} it explodes" in str(report)


def test_a_scheme_that_truncates_is_in_no_danger(own_run, wells):
    assert own_run("tem", wells, dt=0.01, particles=100).danger == ""


@pytest.mark.parametrize("edge", [3.0, 5.5])
def test_the_chance_is_that_of_the_reflection_principle(build, edge):
    shape = Shape(0.005, 10, 200)
    found = chance_of_leaving(build("0", "1", "0"), None, 0, shape, (-np.inf,), (edge,))
    # With Siegmund's correction for a path that is only seen at its steps.
    exact = 10 * 2 * scipy.special.ndtr(-(edge + 0.5826 * np.sqrt(shape.dt)))
    assert exact / 5 < found < 5 * exact
