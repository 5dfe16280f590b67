"""The whole test of walls and seams, as one task for a worker.

A fault is put down to an end only if the same code is seen to be right away from it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.boundary.crossing import Crossing, crossings
from mvcheck.checks.boundary.seam import interaction_at_seam
from mvcheck.checks.boundary.symptoms import at_a_seam, at_a_wall, is_ordinary
from mvcheck.equations.walls import End
from mvcheck.errors import SchemeError
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.models.model import Model

_AWAY = 0.5  # lengths from an end, at which the code must be right for the end to be blamed


@dataclass(frozen=True)
class AtTheEnds:
    fault: tuple[str, ...] = ()  # its cause first
    unjudged: bool = False  # the code or the equation goes wrong beside an end as well


def try_the_ends(model: Model, scheme: Scheme, seed: int) -> AtTheEnds:
    reflection, circles = model.definition.reflection, model.definition.circles
    with np.errstate(all="ignore"):
        probe, walls, seams = Probe(model, scheme, seed, 1.0), AtTheEnds(), AtTheEnds()
        if not probe.is_defined:
            return AtTheEnds(unjudged=True)
        if reflection and (walls := _judged(probe, reflection.walls.ends, at_a_wall)).fault:
            return AtTheEnds((*walls.fault, _remedy(scheme)))
        if circles and (fault := interaction_at_seam(probe)):
            return AtTheEnds((fault,))
        if circles:
            seams = _judged(probe, circles.ends, at_a_seam)
    return AtTheEnds(seams.fault, walls.unjudged or seams.unjudged)


def _judged(
    probe: Probe, ends: Sequence[End], symptom: Callable[[Probe, Crossing], str]
) -> AtTheEnds:
    try:
        found = crossings(probe, ends, [0.0] * len(ends))
    except SchemeError as error:
        return _after_an_error(probe, ends, error)
    # A state that is lost spoils all the others through the law, so then each end is tried alone.
    if len(ends) > 1 and not all(np.isfinite(crossing.own).all() for crossing in found):
        alone = [_judged(probe, [end], symptom) for end in ends]
        return next((result for result in alone if result.fault), AtTheEnds(unjudged=True))
    misses = [(c.end, sentence) for c in found if (sentence := symptom(probe, c))]
    if not misses:
        return AtTheEnds(unjudged=not found)
    end, sentence = misses[0]
    return AtTheEnds((sentence,)) if _is_right_away_from(probe, [end]) else AtTheEnds(unjudged=True)


def _after_an_error(probe: Probe, ends: Sequence[End], error: SchemeError) -> AtTheEnds:
    if not _is_right_away_from(probe, ends):
        return AtTheEnds(unjudged=True)
    where = "the seam" if _is_seam(probe, ends[0]) else "a reflecting wall"
    sentence = f"The code fails when particles reach {where}, as it would if it took them out."
    return AtTheEnds((sentence, str(error)))


def _is_right_away_from(probe: Probe, ends: Sequence[End]) -> bool:
    scales = probe.scales
    room = np.minimum(scales.length, np.subtract(scales.bounds.high, scales.bounds.low))
    try:
        found = crossings(probe, ends, [_AWAY * room[end.component] for end in ends])
    except SchemeError:
        return False
    return bool(found) and all(is_ordinary(probe, c, _is_seam(probe, c.end)) for c in found)


def _is_seam(probe: Probe, end: End) -> bool:
    return not probe.model.definition.reflects[end.component]


def _remedy(scheme: Scheme) -> str:
    remedy = (
        "After each step, mirror what has crossed a wall, or put it on the wall and leave it free."
    )
    return f"{remedy} `model.reflect(x)` mirrors." if scheme.reads_model else remedy
