import pytest

from mvcheck.checks.theorems import strong_rate_scope, uniform_rate_scope
from mvcheck.equations.definition import Constants

CUBIC = Constants(2, 9, 5, 2, 1, 2, 1)
ARCTAN = Constants(2, 26, 26, 4, 0, 4.25, 0.25)


def test_the_strong_rate_is_limited_by_p_by_p0_and_by_kappa():
    assert strong_rate_scope(CUBIC, 1 / 3).largest_q == pytest.approx(2.25)
    assert strong_rate_scope(ARCTAN, None).largest_q == 6.5
    assert strong_rate_scope(Constants(2, 26, 3), None).largest_q == 3
    # kappa = q alpha / (2 (p - q)) at q = 5.2.
    assert strong_rate_scope(ARCTAN, 1 / 4).largest_q == pytest.approx(5.2)


@pytest.mark.parametrize(
    ("constants", "kappa", "obstacle"),
    [
        (CUBIC, 1 / 4, "below alpha / (p - 2)"),
        (CUBIC, 1 / 2, "above 1/3"),
        (Constants(2, 7, 5), None, "p = 7 is below"),
        (Constants(2, 9, 2), None, "p0 = 2 is not above 2"),
        (Constants(None, 9, 5), None, "Assumption 4"),
    ],
)
def test_each_obstacle_to_the_strong_rate_is_named(constants, kappa, obstacle):
    scope = strong_rate_scope(constants, kappa)
    assert scope.largest_q is None
    assert len(scope.obstacles) == 1 and obstacle in scope.obstacles[0]


def test_the_uniform_rate_covers_example_three_but_not_example_two():
    # kappa = alpha (q + 2) / (2 (p - q)) at q = 3.6.
    assert uniform_rate_scope(ARCTAN, 1 / 4).largest_q == pytest.approx(3.6)
    assert uniform_rate_scope(ARCTAN, None).largest_q == 5
    scope = uniform_rate_scope(CUBIC, 1 / 3)
    assert scope.largest_q is None
    assert scope.obstacles == ["p = 9 is below 6 alpha + 2 = 14", "kappa is not below 1/3"]


def test_the_uniform_rate_needs_contraction():
    assert "Assumption 7" in uniform_rate_scope(Constants(2, 26, 26, 4, 0), 1 / 4).obstacles[0]


@pytest.mark.parametrize(
    ("constants", "kappa", "obstacle"),
    [(Constants(0, 3, 3, 4, 0, 4, 0), None, "2 alpha + 4"), (ARCTAN, 1 / 8, "2 alpha / (p - 2)")],
)
def test_each_obstacle_to_the_uniform_rate_is_named(constants, kappa, obstacle):
    scope = uniform_rate_scope(constants, kappa)
    assert scope.largest_q is None
    assert len(scope.obstacles) == 1 and obstacle in scope.obstacles[0]
