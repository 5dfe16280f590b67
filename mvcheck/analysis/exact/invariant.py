"""Exact invariant laws, by quadrature and fixed point, from a model's formulas."""

from collections.abc import Callable, Sequence

import numpy as np

from mvcheck.analysis.exact.law import InvariantLaw
from mvcheck.analysis.exact.scalar import (
    Cloud,
    ScalarEquation,
    Uncertified,
    find_gates,
    own_formulas,
)
from mvcheck.analysis.exact.stationary import FixedPoint, LawMap, spread
from mvcheck.analysis.scales import Scales
from mvcheck.arrays import Array
from mvcheck.equations.definition import Definition

_AGREEMENT = 1e-5  # between two answers: the mean distance of their quantiles, over the spread
_LEVELS = 4
# Lengths from the centre to the starts that look for other invariant laws. They are unequal,
# since an even moment cannot tell a start from its mirror image.
_FAR = np.array([8.0, -5.0])
_PERCENTILES = (np.arange(200) + 0.5) / 200


def invariant_marginals(
    definition: Definition, scales: Scales, start: float | Sequence[float] | None = None
) -> list[InvariantLaw | None]:
    """For each component its invariant law, or None where that cannot be certified.

    The component's equation must involve only itself and its own law. An answer is given if it
    attracts the laws near it, and stays the same when every grid is doubled and when the fixed
    point begins far out on either side. With `start`, it is the invariant law reached from that
    point, which may be one of many.
    """
    equation = definition.coefficients.equation
    laws: list[InvariantLaw | None] = [None] * len(definition.state)
    if equation is None or not has_fixed_law(definition):
        return laws
    starts = [None] * len(laws) if start is None else np.broadcast_to(start, len(laws)).tolist()
    for k, own_start in enumerate(starts):
        if definition.reflects[k] or (definition.circles and k in definition.circles.components):
            continue
        try:
            drift, *noise = own_formulas(equation, k)
            scalar = ScalarEquation(
                drift,
                tuple(noise),
                centre=scales.centre[k],
                length=scales.length[k],
                positive=scales.bounds.low[k] == 0,
            )
            with np.errstate(all="ignore"):
                laws[k] = certified_law(scalar, own_start)
        except Uncertified:
            continue
    return laws


def has_fixed_law(definition: Definition) -> bool:
    """With time in the coefficients the law keeps moving, and with common noise it is random."""
    return definition.is_autonomous and not definition.common_noise


def certified_law(equation: ScalarEquation, start: float | None) -> InvariantLaw:
    """The invariant law. Raises `Uncertified`, with the reason, if there is any doubt."""
    middle = equation.centre
    if middle == 0 and equation.positive:
        middle = equation.length
    probe = Cloud(_near(equation, middle)(np.array([-1.0, 1.0])), np.full(2, 0.5))
    gates = find_gates(equation, probe)
    places = [start] if start is not None else [middle, *_far_places(equation, gates, probe)]
    coarse = LawMap(equation, gates, level=0)
    best = coarse.solve(_near(equation, places[0]))
    if start is None and equation.averages:
        for place in places[1:]:
            if not _agree(best, coarse.solve(_near(equation, place)), 10 * _AGREEMENT):
                raise Uncertified("there is more than one invariant law")
        if not coarse.attracts(best.law):
            raise Uncertified("the invariant law repels, or is one of a family")
    final_gates = find_gates(equation, best.cloud)
    if final_gates.shape != gates.shape or not np.allclose(final_gates, gates, rtol=1e-9, atol=0):
        raise Uncertified("the zeros of the noise move with the law")
    for level in range(1, _LEVELS):
        coarser = best
        best = LawMap(equation, gates, level).solve(coarser.law.at_scores)
        if _agree(coarser, best, _AGREEMENT):
            return best.law
    raise Uncertified("the quadrature did not converge")


def _far_places(equation: ScalarEquation, gates: Array, probe: Cloud) -> list[float]:
    """A start on each side, or just inside a gate beyond which the formulas are undefined."""
    places = equation.centre + equation.length * _FAR
    if equation.positive:
        places[1] = max(places[1], places[0] / 200)
    undefined = np.isnan(equation.variance(places, probe) + equation.drift(places, probe))
    if gates.size:
        edges = np.array([gates[-1], gates[0]])
        places = np.where(undefined, edges + (probe.points.mean() - edges) / 10, places)
    return places.tolist()


def _near(equation: ScalarEquation, place: float) -> Callable[[Array], Array]:
    """A narrow law about `place`. A point would give no noise where that follows the variance."""
    width = min(equation.length, place) if equation.positive else equation.length
    return lambda scores: place + width / 16 * np.tanh(scores)


def _agree(one: FixedPoint, other: FixedPoint, tolerance: float) -> bool:
    distance = np.abs(one.law.quantiles(_PERCENTILES) - other.law.quantiles(_PERCENTILES)).mean()
    return bool(distance <= tolerance * spread(one.law))
