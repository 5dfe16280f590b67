import re
import subprocess

import numpy as np
import pytest

import mvcheck
from mvcheck.models.domain_warnings import domain_warnings

RING = 'domain.x = "periodic(0, 10)"'
KERNEL = "E[(x' - x)*max(0, 1 - (x' - x)^2)^2]"


def test_an_interval_that_the_noise_can_leave_asks_what_happens_at_the_wall(build):
    model = build("-0.1", "0.5", "uniform(0.2, 0.8)", "domain.x = [0, 1]")
    report = mvcheck.verify("tem", [model], ["exchangeability"], jobs=0)
    (warning,) = report.results[0].remarks
    assert 'What happens at the wall? If it reflects, write x = "reflecting(0, 1)"' in warning


def test_the_command_asks_that_before_the_checks(model_file, folder):
    path = model_file("-0.1", "0.5", "uniform(0.2, 0.8)", "domain.x = [0, 1]")
    line = folder.line(f"verify tem --model {path.name} --check exchangeability --jobs 0")
    done = subprocess.run(line, cwd=folder.path, capture_output=True, text=True, timeout=500)
    assert done.stderr.startswith("Warning: the noise can take x out of [0, 1]")


def test_the_formula_that_is_offered_is_the_nearest_image(build, case):
    (warning,) = domain_warnings(build(KERNEL, "0.5", "uniform(0, 10)", RING).definition)
    offered = re.search(r"not periodic in x\..* write (.*)\.$", warning)[1]
    mended = build(f"1 + 8*{offered}", "0.5", "uniform(0, 10)", RING)
    x = np.array([[0.1], [0.4], [9.7]])
    np.testing.assert_allclose(mended.drift(x), case("ring")[0].drift(x))
    assert not domain_warnings(mended.definition)


def test_a_plain_mean_of_angles_is_warned_of(build):
    (warning,) = domain_warnings(build("E[x] - x", "1", "uniform(0, 10)", RING).definition)
    assert "E[x] is not periodic" in warning


@pytest.mark.parametrize("name", ["wright-fisher", "kuramoto-circle", "neuron-network"])
def test_a_domain_that_holds_by_itself_gets_none(name):
    assert not domain_warnings(mvcheck.load_model(name).definition)


def test_nor_does_one_that_reflects(case):
    assert not domain_warnings(case("column")[0].definition)
