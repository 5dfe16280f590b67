"""The stationary law of a scalar diffusion whose mean field is frozen.

With a = |g|^2 and P' = 2 f / a, its density is proportional to exp(P) / a.
"""

import numpy as np

from mvcheck.analysis.exact.chart import Chart
from mvcheck.analysis.exact.law import InvariantLaw
from mvcheck.analysis.exact.scalar import Cloud, ScalarEquation, Uncertified
from mvcheck.analysis.exact.support import trapping_interval
from mvcheck.arrays import Array

# How far the log-density has fallen where the grid is cut, and how far it must have.
_CUT, _NEGLIGIBLE = 70.0, 30.0
_ZOOMS = 6


def stationary_law(equation: ScalarEquation, gates: Array, law: Cloud, points: int) -> InvariantLaw:
    from scipy.integrate import cumulative_simpson

    chart = Chart(trapping_interval(equation, gates, law), equation.centre, equation.length)
    first, last = chart.span()
    if not first < last:
        raise Uncertified("the state is trapped at a point")
    u = np.linspace(first, last, points)
    slope, log_factor = _sample(equation, chart, u, law)
    _require_unreachable_ends(slope, chart, u)
    # The first pass is by the trapezoid rule, which does not oscillate where the slope is huge.
    log_density = _from_middle((slope[1:] + slope[:-1]) * (u[1] - u[0]) / 2, u) + log_factor
    for _ in range(_ZOOMS):
        low, high = _bulk(log_density)
        u = np.linspace(u[low], u[high], points)
        slope, log_factor = _sample(equation, chart, u, law)
        log_density = cumulative_simpson(slope, dx=u[1] - u[0], initial=0) + log_factor
        low, high = _bulk(log_density)
        if high - low > 0.7 * points and np.isfinite(log_density).all():
            return InvariantLaw(chart, u, log_density)
    raise Uncertified("the law is too narrow to resolve")


def _sample(equation: ScalarEquation, chart: Chart, u: Array, law: Cloud) -> tuple[Array, Array]:
    """dP/du, and the log of the factor beside exp(P) in the density of u."""
    x = chart.position(u)
    factor = chart.stretch(u) / equation.variance(x, law)
    return 2 * equation.drift(x, law) * factor, np.log(factor)


def _from_middle(steps: Array, u: Array) -> Array:
    """Partial sums that start at u = 0, so that the huge steps at the ends swamp nothing."""
    middle = int(np.abs(u).argmin())
    return np.concatenate([-np.cumsum(steps[:middle][::-1])[::-1], [0], np.cumsum(steps[middle:])])


def _require_unreachable_ends(slope: Array, chart: Chart, u: Array) -> None:
    """Feller's test: the integral of exp(-P) must diverge at both ends.

    Otherwise the state explodes or is absorbed, and the density is not the whole answer.
    """
    growth = np.gradient(np.log(chart.stretch(u)), u) - slope
    if not ((growth[:8] <= 1e-9).all() and (growth[-8:] >= -1e-9).all()):
        raise Uncertified("the state can reach an end of its interval")


def _bulk(log_density: Array) -> tuple[int, int]:
    """The indices between which all the mass lies."""
    peak = log_density.max()
    if not np.isfinite(peak) or max(log_density[0], log_density[-1]) > peak - _NEGLIGIBLE:
        raise Uncertified("the density is not normalisable")
    heavy = np.flatnonzero(log_density > peak - _CUT)
    if heavy.size == 0:
        raise Uncertified("the law is too narrow to resolve")
    return max(int(heavy[0]) - 2, 0), min(int(heavy[-1]) + 2, len(log_density) - 1)
