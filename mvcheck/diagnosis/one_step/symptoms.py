"""What is seen of a wrong step that no candidate accounts for: where it is wrong, and how."""

import math
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from mvcheck.errors import SchemeError
from mvcheck.experiments.one_step.curves import Curve
from mvcheck.experiments.one_step.estimate import StepEstimate
from mvcheck.experiments.one_step.limits import Limit
from mvcheck.experiments.one_step.local_error import VANISHING
from mvcheck.experiments.one_step.probe import Probe, Reading
from mvcheck.notation import show_state, show_step

_CLEAR_OF_ROUNDING = 8  # the reading at which even a noise that is far too small is so
_TRACE = 2e-3  # of the noise at one fine step, which the method's own error may leave in it
_STRAY = 0.05  # of the error: a smaller part of it may be the method's own
_NEAR = 0.02  # to a power of dt
_SINGLE_PRECISION = 1e-6  # of the state: some ten roundings to float32
_WEAK_CLAIM = "If it is meant to converge in law only, declare strong_order=None."


def of_jump(probe: Probe, share: float) -> str:
    """A vanishing step still moves the state, by this share of its size."""
    move = probe.move_without_noise(probe.scales.time * VANISHING)
    if probe.rms(move + probe.x) < 1e-3 * probe.rms(move):
        return "The step returns only the increment. It must return the new state."
    if probe.rms(move - probe.f) < 1e-3 * probe.rms(move):
        return "The drift is not multiplied by dt."
    if share < _SINGLE_PRECISION:
        single = probe.scheme.declaration('precision="float32"')
        return (
            f"Precision is lost: however small the step, it moves the state by {share:.1g} of its "
            "size, as rounding to a shorter float does. Small steps drown in this. If it is meant "
            f"to compute in float32, declare that: {single}"
        )
    worst = np.unravel_index(np.abs(move / probe.scales.length).argmax(), move.shape)
    name, start = probe.model.definition.state[worst[-1]], probe.x[worst]
    return (
        f"With dw = 0 and however small a dt, the step moves {name} from {start:.7g} to "
        f"{start + move[worst]:.7g}. Look for a rounding, or a clip or truncation that does not "
        f"recede as dt falls. If {name} is an angle, say so in the model file, as in: [domain] "
        f'{name} = "periodic(0, 2*pi)"'
    )


def lost_steps(probe: Probe, curve: Curve) -> str | None:
    """The error is under 5 % at some step, and over 50 % at a finer one."""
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
    lost, taken = 2.0**-44, 2.0**-6
    with suppress(SchemeError):
        for _ in range(12):
            middle = math.sqrt(lost * taken)
            is_lost = not probe.move_without_noise(probe.scales.time * middle).any()
            lost, taken = (middle, taken) if is_lost else (lost, middle)
    tolerance = f"{np.abs(probe.f).max() * probe.scales.time * taken:.0e}".replace("e-0", "e-")
    line = probe.scheme.declaration(f"tolerance={tolerance if lost > 2.0**-44 else '1e-6'}")
    return (
        " An iterative solver does this if it may stop before its first iteration. If that is "
        f"meant, declare its tolerance: {line}"
    )


def of_drift(faults: Sequence[StepEstimate], cause: str | None) -> list[str]:
    """For the estimates whose drift is faulty: the cause or the place, and a state as example."""
    settled = [
        (fault.probe, fault.readings[fault.curves["drift"].last])
        for fault in faults
        if fault.curves["drift"].settled
    ]
    if settled:
        wrong = "The drift is not the equation's, however small the step."
        return [cause or _whereabouts(settled) or wrong, _example(*settled[0])]
    curve = faults[0].curves["drift"]
    sentence = (
        f"The drift of one step does not tend to the equation's: at dt = "
        f"{show_step(curve.steps[curve.last])} it is off by {curve.errors[curve.last]:.2g} "
        "of its size."
    )
    return [cause or sentence]


def _example(probe: Probe, reading: Reading) -> str:
    gaps = np.abs((reading.drift - probe.f) / probe.scales.length).max(axis=-1)
    system, particle = np.unravel_index(gaps.argmax(), gaps.shape)
    return (
        f"At x = {show_state(probe.x[system, particle])}, in a cloud with mean "
        f"{show_state(probe.x[system].mean(axis=0))}, one step has the drift "
        f"{show_state(reading.drift[system, particle])} where the equation has "
        f"{show_state(probe.f[system, particle])}."
    )


def _whereabouts(evidence: Sequence[tuple[Probe, Reading]]) -> str | None:
    """Of the error, at the probes that show one."""
    errors = np.concatenate([np.abs(r.drift - p.f) / np.abs(p.f).max() for p, r in evidence])
    wrong = errors > 1e-4 * errors.max()
    particles, names = wrong.any(axis=-1), evidence[0][0].model.definition.state
    places = np.flatnonzero(particles.any(axis=0))
    if len(places) == 1 and particles[:, places].all():
        return f"Only particle number {places[0] + 1} of {wrong.shape[1]} has a wrong drift."
    guilty = [name for k, name in enumerate(names) if wrong[..., k].any()]
    if 0 < len(guilty) < len(names):
        return f"Only the drift of {', '.join(guilty)} is wrong."
    return None


def of_noise(fault: StepEstimate, cause: str | None) -> list[str]:
    probe, curve, limit = fault.probe, fault.curves["noise"], fault.limit("noise")
    last = min(curve.last, _CLEAR_OF_ROUNDING)
    reading, sentence = fault.readings[last], cause
    if probe.noise.any():
        sentence = _wrong_power_of_dt(probe, reading, fault.readings[last - 2]) or cause
        if not sentence and not limit.is_settled:
            sentence = _own_noise(probe, reading) or _misused_increments(probe, reading)
    if sentence:
        return [sentence]
    wrong = f"The noise is not g dw: it is off by {curve.errors[last]:.2g} of its size."
    has_entries = limit.is_settled and not probe.model.definition.takes_any_root
    return [wrong, _worst_entry(limit)] if has_entries else [wrong]


def _worst_entry(limit: Limit) -> str:
    probe = limit.probe
    gaps = np.abs(limit.value - limit.stated) / np.array(probe.scales.length)[:, None]
    system, particle, row, column = worst = np.unravel_index(gaps.argmax(), gaps.shape)
    return (
        f"At x = {show_state(probe.x[system, particle])}, one step moves "
        f"{probe.model.definition.state[row]} by {limit.value[worst]:.4g} dB{column + 1} where the "
        f"equation has {limit.stated[worst]:.4g} dB{column + 1}."
    )


def _factor(probe: Probe, reading: Reading) -> float:
    return float(np.vdot(reading.noise, probe.noise) / np.vdot(probe.noise, probe.noise))


def _wrong_power_of_dt(probe: Probe, reading: Reading, coarser: Reading) -> str | None:
    """Whether the noise is g dw times a factor that changes with dt."""
    factor, coarser_factor, dt = _factor(probe, reading), _factor(probe, coarser), reading.dt
    rest = probe.rms(reading.noise - factor * probe.noise)
    if rest > _TRACE * probe.rms(reading.noise) or min(abs(factor), abs(coarser_factor)) < 1e-9:
        return None
    power = math.log(abs(factor / coarser_factor)) / math.log(dt / coarser.dt)
    if abs(power) < _NEAR:
        return None
    scaling = "dw already has the variance dt"
    if probe.scheme.draws_its_own_noise:
        scaling = "an increment needs the standard deviation sqrt(dt)"
    if abs(factor / math.sqrt(dt) - 1) < _TRACE:
        return f"The noise is sqrt(dt) times what it should be: {scaling}."
    if abs(factor * math.sqrt(dt) - 1) < _TRACE:
        return f"The noise is 1/sqrt(dt) times what it should be: {scaling}."
    return f"The noise is off by a factor that goes like dt^{power:.2g}."


def _own_noise(probe: Probe, reading: Reading) -> str | None:
    """What moves the particles at random when dw = 0."""
    size, spread = probe.rms(probe.noise), probe.rms(reading.noise)
    own = probe.rms(probe.respond(reading.dt, np.zeros_like(probe.nodes)))
    unit = size * math.sqrt(probe.span)  # its own noise comes in each step, and dw in one
    ignores_dw = own > spread / 2 and abs(_factor(probe, reading)) * size < spread / 4
    if not ignores_dw:
        is_most_of_the_error = own > probe.rms(reading.noise - probe.noise) / 2
        sentence = f"The scheme adds noise of its own, {own / unit:.2g} times the size of g dw."
        return sentence if is_most_of_the_error else None
    if abs(spread / unit - 1) >= 0.15:
        return (
            f"dw is ignored, and the scheme's own noise is {spread / unit:.2g} times the right "
            "size."
        )
    advice = (
        f"To have its generator supplied with dw, wrap its loop in @mvcheck.solver. {_WEAK_CLAIM}"
    )
    if probe.scheme.runs_own_loop:
        advice = (
            "Use `dw`. If its own noise is meant, leave the argument `dw` out; or, in a program "
            "that speaks the protocol, declare noise=own."
        )
    return (
        "dw is ignored: the scheme draws noise of its own, of the right size. It may be right in "
        f"law, but it is wrong path by path. {advice}"
    )


def _misused_increments(probe: Probe, reading: Reading) -> str | None:
    if not probe.model.definition.common_noise and _moves_others(probe, reading):
        return "Particles share their noise, or swap it: one's move depends on another's dw."
    nodes = probe.nodes
    # The nodes are orthonormal, so this is the least-squares response to each increment.
    response = np.einsum("nsai,nsaj->saij", reading.noise, nodes) / len(nodes)
    stray = probe.rms(reading.noise - np.einsum("saij,nsaj->nsai", response, nodes))
    if stray <= _STRAY * probe.rms(reading.noise - probe.noise):
        return None
    if abs(probe.rms(reading.noise) / probe.rms(probe.noise) - 1) < 0.1:
        return f"The noise has about the right size but is not linear in dw. {_WEAK_CLAIM}"
    return "The noise is not a linear function of the system's own dw, however small the step."


def _moves_others(probe: Probe, reading: Reading) -> bool:
    """Whether reversing the first or the last particle's dw changes how the others move."""
    for particle in (0, -1):
        nodes = probe.nodes.copy()
        nodes[:, :, particle] *= -1
        change = np.delete(probe.respond(reading.dt, nodes) - reading.noise, particle, axis=2)
        if probe.rms(change) > _STRAY * probe.rms(reading.noise - probe.noise):
            return True
    return False
