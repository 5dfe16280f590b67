"""Why one step does not tend to the equation: a known cause, or the equation that it solves."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from mvcheck.checks.local_error.causes import Cause
from mvcheck.checks.local_error.drift_diagnosis import drift_cause, drift_example, whereabouts
from mvcheck.checks.local_error.loop_diagnosis import miscounted_steps
from mvcheck.checks.local_error.noise_diagnosis import (
    misused_increments,
    noise_cause,
    wrong_power_of_dt,
)
from mvcheck.checks.local_error.stage_time import wrong_time
from mvcheck.equations.calculus import ONE, plus
from mvcheck.equations.interpreted import InterpretedCoefficients
from mvcheck.errors import SchemeError, UnsupportedModel
from mvcheck.experiments.one_step.curves import NEAR, Curve, is_faulty, read_curves
from mvcheck.experiments.one_step.limits import Limit, limit_of
from mvcheck.experiments.one_step.probe import Part, Probe, Reading
from mvcheck.models.model import model_of
from mvcheck.notation import show_step
from mvcheck.results.records import Solved

_JUMP = " The move hardly shrinks with dt, as when a truncation's radius grows too slowly."
_SHORT_STEP = 2.0**-8
_CLEAR_OF_ROUNDING = 8  # the reading at which even a noise that is far too small is so


class Observation(NamedTuple):
    probe: Probe
    curve: Curve
    readings: list[Reading]

    @property
    def limit(self) -> Limit:
        return limit_of(self.curve.part, self.probe, self.readings[: len(self.curve.steps)])


class Naming(NamedTuple):
    """The equation that the code was proved to solve."""

    sentences: dict[Part, list[str]]  # one for each difference
    solved: Solved
    fresh: list[Limit]  # on which it was proved


Namer = Callable[[Sequence[Limit]], Naming | None]


def diagnose(
    observations: Sequence[Observation], name_equation: Namer | None
) -> tuple[list[str], Solved | None]:
    # Clouds of the law's own size tell most.
    ranked = sorted(observations, key=lambda seen: abs(np.log(seen.probe.size)))
    faults = [seen for seen in ranked if is_faulty(seen.curve)]

    # 1. A fault in the stepping would mislead all that follows.
    losses = (_lost_steps(probe, curve) for probe, curve, _ in faults)
    if cause := next(filter(None, losses), None) or miscounted_steps(faults[0].probe):
        return [cause], None

    # 2. Code that takes its coefficients from the model has no formula to mend.
    every_limit = [seen.limit for seen in ranked]
    limits = [limit for limit in every_limit if limit.is_settled]
    known = _known_causes(faults, limits)
    clock = cache(lambda: wrong_time(limits))
    is_explained = _follows_the_model(faults[0].probe) and (known or clock())

    # 3. If the step has a limit wherever the law lives, that may be another equation's.
    has_limit = all(limit.is_settled for limit in every_limit if limit.probe.size in NEAR)
    if name_equation and has_limit and not is_explained and (naming := name_equation(limits)):
        return with_formulas(naming, limits), naming.solved
    if cause := clock():
        return [cause], None
    return _without_formulas(faults, known) + _needs_company(faults[0]), None


def _follows_the_model(probe: Probe) -> bool:
    """Whether the code moves otherwise when it is handed an equation with another drift."""
    model = probe.model
    if not probe.scheme.reads_model or not (equation := model.definition.coefficients.equation):
        return probe.scheme.reads_model
    pushed = replace(equation, drift=tuple(plus(f, ONE) for f in equation.drift))
    definition = replace(model.definition, coefficients=InterpretedCoefficients(pushed))
    calm, dt = np.zeros((1, 1, *probe.nodes.shape[1:])), probe.scales.time * _SHORT_STEP
    try:
        own, other = (
            Probe(handed, probe.scheme, probe.seed, probe.size).move(dt, calm)
            for handed in (model, model_of(definition, model.analysis))
        )
    except (SchemeError, UnsupportedModel):  # it has looked at the model
        return True
    return bool((own != other).any())


def _known_causes(faults: Sequence[Observation], limits: Sequence[Limit]) -> dict[Part, Cause]:
    known: dict[Part, Cause | None] = {}
    if any(fault.curve.part == "drift" for fault in faults):
        known["drift"] = _of_drift(faults, [limit for limit in limits if limit.part == "drift"])
    if noise := next((fault for fault in faults if fault.curve.part == "noise"), None):
        known["noise"] = _of_noise(noise, [limit for limit in limits if limit.part == "noise"])
    return {part: cause for part, cause in known.items() if cause}


def _of_drift(faults: Sequence[Observation], limits: Sequence[Limit]) -> Cause | None:
    with_limit = [limit.probe for limit in limits]
    is_all_seen = all(fault.probe in with_limit for fault in faults if fault.curve.part == "drift")
    if is_all_seen and (cause := drift_cause(limits)):
        return cause
    drifts = _wrong_drifts(faults)
    place = whereabouts(drifts) if drifts else None
    return Cause(place) if place else None


def _wrong_drifts(faults: Sequence[Observation]) -> list[tuple[Probe, Reading]]:
    return [
        (probe, readings[curve.last])
        for probe, curve, readings in faults
        if curve.part == "drift" and curve.settled
    ]


def _of_noise(fault: Observation, limits: Sequence[Limit]) -> Cause | None:
    probe, curve, readings = fault
    last = min(curve.last, _CLEAR_OF_ROUNDING)
    if sentence := wrong_power_of_dt(probe, readings[last], readings[last - 2]):
        return Cause(sentence)
    if any(limit.probe is probe for limit in limits):
        return noise_cause(limits)
    sentence = misused_increments(probe, readings[last])
    return Cause(sentence) if sentence else None


def with_formulas(naming: Naming, limits: Sequence[Limit]) -> list[str]:
    """A known cause comes first if it tells more. It must hold at the proof's M and times too."""
    sentences = []
    for part, differences in naming.sentences.items():
        of_part = [limit for limit in (*limits, *naming.fresh) if limit.part == part]
        cause = drift_cause(of_part) if part == "drift" else noise_cause(of_part)
        if cause and cause.tells_more_than_a_formula:
            sentences.append(cause.sentence)
            if len(differences) > 1:  # it sums them up
                continue
        sentences += differences
    return sentences


def _without_formulas(faults: Sequence[Observation], known: dict[Part, Cause]) -> list[str]:
    sentences = []
    if drifts := _wrong_drifts(faults):
        unknown = Cause("The drift is not the equation's, however small the step.")
        sentences += [known.get("drift", unknown).sentence, drift_example(*drifts[0])]
    elif "drift" in known:
        sentences.append(known["drift"].sentence)
    if noise := next((fault.curve for fault in faults if fault.curve.part == "noise"), None):
        error = noise.errors[min(noise.last, _CLEAR_OF_ROUNDING)]
        unknown = Cause(f"The noise is not g dw: it is off by {error:.2g} of its size.")
        sentences.append(known.get("noise", unknown).sentence)
    if sentences:
        return sentences
    curve = faults[0].curve
    sentence = (
        f"The drift of one step does not tend to the equation's: at dt = "
        f"{show_step(curve.steps[curve.last])} it is off by {curve.errors[curve.last]:.2g} "
        "of its size."
    )
    if curve.order is not None and curve.order < -0.8:
        sentence += _JUMP
    return [sentence]


def _lost_steps(probe: Probe, curve: Curve) -> str | None:
    best, final = int(curve.errors[: curve.last + 1].argmin()), curve.errors[curve.last]
    if curve.errors[best] > 0.05 or final < 0.5:
        return None
    return (
        f"Small steps are lost, as to rounding or a threshold: the {curve.part} is right to "
        f"{curve.errors[best]:.1g} of its size at dt = {show_step(curve.steps[best])}, but off by "
        f"{final:.2g} of it at dt = {show_step(curve.steps[curve.last])}.{_tolerance_advice(probe)}"
    )


def _tolerance_advice(probe: Probe) -> str:
    """The tolerance is the largest move that the scheme takes for none."""
    still, lost, taken = np.zeros((1, 1, *probe.nodes.shape[1:])), 2.0**-44, 2.0**-6
    with suppress(SchemeError):
        for _ in range(12):
            middle = math.sqrt(lost * taken)
            is_lost = not probe.move(probe.scales.time * middle, still).any()
            lost, taken = (middle, taken) if is_lost else (lost, middle)
    tolerance = f"{np.abs(probe.f).max() * probe.scales.time * taken:.0e}".replace("e-0", "e-")
    line = probe.scheme.declaration(f"tolerance={tolerance if lost > 2.0**-44 else '1e-6'}")
    return (
        " An iterative solver does this if it may stop before its first iteration. If that is "
        f"meant, declare its tolerance: {line}"
    )


def _needs_company(fault: Observation) -> list[str]:
    """Says so if a single particle is stepped rightly."""
    probe = fault.probe
    alone = Probe(probe.model, probe.scheme, probe.seed, probe.size, particles=1)
    try:
        drift, noise, _ = read_curves(alone, with_milstein=False)
    except (SchemeError, UnsupportedModel):  # it may need more particles than this
        return []
    if not alone.is_defined or is_faulty(noise if fault.curve.part == "noise" else drift):
        return []
    return ["A single particle is stepped rightly, so look at what the particles do to each other."]
