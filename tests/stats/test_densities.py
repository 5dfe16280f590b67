import numpy as np
import pytest

from mvcheck.stats.densities import smoothed_density


def test_a_density_keeps_its_axes_apart_and_counts_the_mass_off_its_grid():
    points = np.random.default_rng(0).normal([0.5, -0.25], 0.1, size=(4000, 2))
    points[:1000] = 50
    grid = np.linspace(-1, 1, 41)
    heights = smoothed_density(points, [grid, grid])
    assert heights.sum() * 0.05**2 == pytest.approx(0.75, abs=1e-3)
    centre = [heights.sum(axis=other) @ grid / heights.sum() for other in (1, 0)]
    assert centre == pytest.approx([0.5, -0.25], abs=0.01)
