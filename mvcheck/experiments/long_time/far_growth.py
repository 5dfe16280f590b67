"""Whether a moment grows in every step from far out, which no run of a fixed size can show.

Where the drift is tamed and the noise grows with the state, the typical far particle comes back,
and ever rarer ones carry the mean away. But if one step multiplies E|Y|^p by 1 + c dt from all
far states, then from a start that is far enough it grows like exp(c t) for ever.
"""

from collections.abc import Iterator

import numpy as np

from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.errors import SchemeError
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model
from mvcheck.stats.distances import covering_directions

# Pairs of a distance in lengths and of how many times finer the step is, as the theorem asks only
# for small steps. The first set begins at the far start of the runs. A smaller step tames only
# farther out, which the second set follows.
FROM_THE_FAR_START = ((2**12, 1), (2**12, 16), (2**16, 16), (2**20, 16))
FARTHER_OUT = ((2**12, 1), (2**16, 1), (2**20, 16), (2**24, 256))
_TIGHT = 64.0  # the distance of a cloud that stands together, over its width
_MOST_DIRECTIONS = 16


def far_growth_rate(
    setup: Setup, power: float, dt: float, places: tuple[tuple[int, int], ...], enough: float
) -> float | None:
    """The least c over far states x, where E|Y|^power = (1 + c dt) |x|^power after one step.

    The search ends at the first c <= `enough`. There is none for a scheme whose step cannot be
    averaged over dw, or that fails out there.
    """
    if not setup.strong_order:
        return None
    tried = tuple((setup.farthest(distance), dt / finer) for distance, finer in places)
    return setup.simulator.call(_least_rate, power, tried, enough)


def _least_rate(
    model: Model,
    scheme: Scheme,
    seed: int,
    power: float,
    tried: tuple[tuple[float, float], ...],
    enough: float,
) -> float | None:
    least = None
    try:
        for distance, dt in tried:
            for probe in _far_probes(model, scheme, seed, distance):
                rates = _rates(probe, power, dt, distance)
                if rates.size and (least is None or rates.min() < least):
                    least = float(rates.min())
                if least is not None and least <= enough:
                    return least
    except SchemeError:
        return None
    return least


def _far_probes(model: Model, scheme: Scheme, seed: int, distance: float) -> Iterator[Probe]:
    """Clouds that lie all round the centre, and clouds that stand together on each side of it."""
    yield Probe(model, scheme, seed, distance, span=1, means=np.zeros((2, 1, 1)))
    for direction in covering_directions(model.dimension, _MOST_DIRECTIONS):
        means = _TIGHT * np.array([direction, -direction])[:, None]
        yield Probe(model, scheme, seed, distance / _TIGHT, span=1, means=means)


def _rates(probe: Probe, power: float, dt: float, distance: float) -> Array:
    """Of each particle that is far out. A wall or a circle keeps some near."""
    scales = probe.scales

    def size(x: Array) -> Array:
        offsets = scales.coordinates(x) / scales.of_coordinates(scales.length)
        return np.linalg.norm(offsets, axis=-1)

    before, after = size(probe.x), size(probe.x + probe.move(dt, probe.nodes[None]))
    growth = ((after / before) ** power).mean(axis=0)
    return (growth[before > distance / 2] - 1) / dt
