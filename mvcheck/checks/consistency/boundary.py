"""The code is right at a reflecting wall, and at the seam of a periodic box.

A fault is put down to an end only if the same code is seen to be right away from it.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.check import Evidence, no_faults
from mvcheck.checks.consistency.boundary_symptoms import (
    Fault,
    Symptom,
    fault_of,
    is_ordinary,
)
from mvcheck.checks.consistency.inputs import misses_the_equation
from mvcheck.equations.walls import End
from mvcheck.errors import SchemeError
from mvcheck.experiments.boundary import STEPS, across_seams, crossings
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model

_AWAY = 0.5  # lengths from an end, at which the code must be right for the end to be blamed
_SIZES = (0.3, 0.03, 1.0)  # of the clouds across a seam, since a kernel may have any range


@dataclass(frozen=True)
class AtTheEnds:
    fault: Fault | None = None
    unjudged: bool = False  # the code or the equation goes wrong away from an end as well


def measure(setup: Setup) -> Evidence:
    definition = setup.model.definition
    kinds = {"a wall": definition.reflection, "the seam": definition.circles}
    if not any(kinds.values()):
        return Evidence([])
    where = " or ".join(kind for kind, is_there in kinds.items() if is_there)
    found = setup.simulator.call(try_the_ends)
    if found.unjudged:
        return Evidence([], unseen=[f"single steps at {where}"])
    claim = no_faults(
        f"faults at {where}",
        found.fault is not None,
        meaning=found.fault.meaning(setup.model) if found.fault else "",
        detail=f"in {STEPS} tiny steps from beside it",
    )
    return Evidence([claim], findings=found.fault)


def try_the_ends(model: Model, scheme: Scheme, seed: int) -> AtTheEnds:
    reflection, circles = model.definition.reflection, model.definition.circles
    if not (probe := Probe(model, scheme, seed, 1.0)).is_defined:
        return AtTheEnds(unjudged=True)
    walls = _crossed(probe, reflection.walls.ends) if reflection else AtTheEnds()
    if walls.fault or not circles:
        return walls
    if fault := _interaction_across(probe, circles.ends):
        return AtTheEnds(fault)
    seams = _crossed(probe, circles.ends)
    return seams if seams.fault or seams.unjudged else walls


def _crossed(probe: Probe, ends: Sequence[End]) -> AtTheEnds:
    try:
        found = crossings(probe, ends, [0.0] * len(ends))
    except SchemeError as error:
        return _blamed(probe, Fault(Symptom.RAISES, ends[0], error=str(error)), ends)
    # A state that is lost spoils all the others through the law, so then each end is tried alone.
    if len(ends) > 1 and not all(np.isfinite(crossing.own).all() for crossing in found):
        alone = (_crossed(probe, [end]) for end in ends)
        return next((result for result in alone if result.fault), AtTheEnds(unjudged=True))
    for crossing in found:
        if fault := fault_of(probe, crossing):
            return _blamed(probe, fault, [crossing.end])
    return AtTheEnds(unjudged=not found)


def _blamed(probe: Probe, fault: Fault, ends: Sequence[End]) -> AtTheEnds:
    scales = probe.scales
    widths = np.minimum(scales.length, np.subtract(scales.bounds.high, scales.bounds.low))
    with suppress(SchemeError):
        away = crossings(probe, ends, [_AWAY * widths[end.component] for end in ends])
        if away and all(is_ordinary(probe, crossing) for crossing in away):
            return AtTheEnds(fault)
    return AtTheEnds(unjudged=True)


def _interaction_across(unit: Probe, ends: Sequence[End]) -> Fault | None:
    """Whether one step is wrong for a cloud across the seams, and right for one at the centre."""
    seams = [end for end in ends if end.side > 0]
    with suppress(SchemeError):  # which is for the usual probes to report
        for size in _SIZES:
            if not misses_the_equation(across_seams(unit, seams, size)):
                continue
            if misses_the_equation(across_seams(unit, [], size)):
                return None
            alone = (end for end in seams if misses_the_equation(across_seams(unit, [end], size)))
            return Fault(Symptom.INTERACTION, next(alone, seams[0]), size)
    return None
