import numpy as np
import pytest

import mvcheck
from mvcheck.analysis.exact.joint import joint_law
from mvcheck.analysis.scales import Scales
from mvcheck.calibration.specimens import specimen_model
from mvcheck.equations.walls import Walls


@pytest.mark.parametrize(
    ("name", "covariance"),
    [("correlated", [[0.25, 0.2], [0.2, 0.25]]), ("langevin", [[2 / 3, 0], [0, 1]])],
)
def test_linear_equations_have_an_exact_joint_law(name, covariance):
    model = specimen_model(name)
    points, _ = joint_law(model.definition, model.analysis.scales)
    np.testing.assert_allclose(np.cov(points.T), covariance, atol=2e-3)


@pytest.mark.parametrize(
    ("drift", "diffusion", "kind"),
    [
        ('["v", "-u^3 - v + E[u]/4"]', "[[0], [1]]", "position and momentum"),
        ('["-u^3 - u + v/2", "-v^3 - v + u/2"]', "[1, 1]", "potential"),
    ],
)
def test_a_gibbs_law_is_the_one_that_a_long_run_reaches(tmp_path, drift, diffusion, kind):
    text = f'state = ["u", "v"]\ndrift = {drift}\ndiffusion = {diffusion}\ninitial = [0.1, 0.1]'
    (tmp_path / "gibbs.toml").write_text(text)
    model = mvcheck.load_model(tmp_path / "gibbs.toml")
    points, found = joint_law(model.definition, model.analysis.scales)
    run = mvcheck.simulate(model, particles=20_000, dt=2**-8, horizon=16, jobs=1)
    assert kind in found
    np.testing.assert_allclose(np.cov(points.T), np.cov(run.final[0].T), atol=0.025)


@pytest.mark.parametrize(
    ("drift", "diffusion"),
    [
        pytest.param(["x + y", "-y"], "1", id="linear, and unstable"),
        pytest.param(["-x^3", "-y^3"], [["1"], ["1"]], id="one motion for both"),
        pytest.param(["y", "-x^3"], [["0"], ["1"]], id="no friction"),
        pytest.param(["-x^3 + y", "-y^3 - x"], "1", id="no gradient"),
        pytest.param(["-x + sin(t)", "-y"], "1", id="forced"),
    ],
)
def test_no_joint_law_is_given_without_a_certain_one(build, drift, diffusion):
    unit = Scales(1.0, (0.0, 0.0), (1.0, 1.0), Walls.nowhere(2))
    assert joint_law(build(drift, diffusion).definition, unit) is None
