"""Whether one step is right for a cloud that lies across the seam of a periodic box."""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from mvcheck.checks.boundary.images import other_reading
from mvcheck.equations.walls import End
from mvcheck.errors import SchemeError
from mvcheck.experiments.one_step.curves import DEVIATIONS
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.experiments.one_step.screening import is_wrong

_SIZES = (0.3, 0.03, 1.0)  # of the clouds, in radii, since a kernel may have any range
_ANY_ORDER = 0.25  # the error must vanish. How fast is for the usual probes to say
_LEFT_OVER = 0.01  # of the error, which the other reading of the kernel may leave unexplained


def interaction_at_seam(unit: Probe) -> str:
    """What is wrong; empty if nothing is, or if it is wrong away from the seam too."""
    circles = unit.model.definition.circles
    assert circles is not None
    seams = [end for end in circles.ends if end.side > 0]
    with suppress(SchemeError):  # which is for the usual probes to report
        for size in _SIZES:
            if not _misses(across := _across(unit, seams, size)):
                continue
            if _misses(_across(unit, [], size)):
                return ""
            alone = (end for end in seams if _misses(_across(unit, [end], size)))
            return _described(across, next(alone, seams[0]))
    return ""


def _across(unit: Probe, seams: Sequence[End], size: float) -> Probe:
    """Clouds about these seams, and about the centre in the other components."""
    means, scales = np.zeros((2, 1, unit.model.dimension)), unit.scales
    for k, place, _ in seams:
        means[..., k] = (place - scales.centre[k]) / (scales.length[k] * size)
    return Probe(unit.model, unit.scheme, unit.seed, size, means=means)


def _misses(probe: Probe) -> bool:
    claims = probe.scheme.claims
    order = min(claims.strong_order or claims.weak_order, _ANY_ORDER)
    return probe.is_defined and is_wrong(probe, order)


def _described(across: Probe, seam: End) -> str:
    definition = across.model.definition
    sentence = (
        f"One step is wrong for a cloud that lies across the seam at "
        f"{definition.state[seam.component]} = {seam.place:.6g}, and right for one away from it."
    )
    if other := other_reading(definition):
        reading = across.read(across.fine_step())
        drift = other.coefficients.drift(across.x, across.x, across.model.time)
        left = across.rms(reading.drift - drift) - DEVIATIONS * reading.drift_spread
        if left < _LEFT_OVER * across.rms(reading.drift - across.f):
            return f"{other.sentence('code')} {sentence}"
    return sentence
