"""Why a vanishing step still moves the state."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.experiments.one_step.local_error import STILL, VANISHING
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.notation import listed


def why_it_jumps(probe: Probe, relative: float) -> str:
    move = probe.move_without_noise(probe.scales.time * VANISHING)

    def is_it(candidate: Array) -> bool:
        return probe.rms(move - candidate) < 1e-3 * probe.rms(move)

    if is_it(-probe.x):
        return "The step returns only the increment. It must return the new state."
    if is_it(probe.f):
        return "The drift is not multiplied by dt."
    if placing := _wrapping(probe, move) or _clipping(probe, move):
        return placing
    if relative < 1e-3:
        single = probe.scheme.declaration('precision="float32"')
        sentence = (
            f"Precision is lost: however small the step, it moves the state by {relative:.1g} of "
            "its size, as rounding to a shorter float does. Small steps drown in this."
        )
        if relative < 1e-6:
            sentence += f" If it is meant to compute in float32, declare that: {single}"
        return sentence
    distance = probe.size * float(np.linalg.norm(probe.scales.length))
    inwards = probe.rms(probe.x + move - probe.model.centre) < probe.rms(
        probe.x - probe.model.centre
    )
    sentence = (
        f"With dw = 0 and however small a dt, the step moves states of size {distance:.3g} by "
        f"{relative:.2g} of their size"
    )
    if inwards and probe.size > 1:
        return f"{sentence}, inwards. The radius of a truncation must grow as dt falls."
    return f"{sentence}."


def _clipping(probe: Probe, move: Array) -> str | None:
    """Whether the states near a wall are all put on one value, or on one for each wall."""
    bounds = probe.scales.bounds
    for k in np.flatnonzero(np.isfinite(bounds.low) | np.isfinite(bounds.high)):
        moved = np.abs(move[..., k]) > STILL * probe.scales.length[k]
        ends = sorted({float(f"{end:.6g}") for end in (probe.x + move)[..., k][moved]})
        if 0 < len(ends) <= 2:
            return (
                f"However small the step, it clips {probe.model.definition.state[k]} at "
                f"{listed(f'{end:g}' for end in ends)}, inside its interval "
                f"[{bounds.low[k]:g}, {bounds.high[k]:g}]. The margin must shrink with dt."
            )
    return None


def _wrapping(probe: Probe, move: Array) -> str | None:
    """Whether some component moves by whole multiples of one number, into an interval that long."""
    for k, name in enumerate(probe.model.definition.state):
        jumps = move[..., k][np.abs(move[..., k]) > 1e-3 * probe.scales.length[k]]
        if len(jumps) < 2:
            continue
        wide = Probe(probe.model, probe.scheme, probe.seed, 100 * probe.size)
        far = wide.move_without_noise(probe.scales.time * VANISHING)
        ends, turns = (wide.x + far)[..., k], np.unique(np.abs(np.append(far[..., k], jumps)))
        gaps = np.diff(turns, prepend=0)
        period = gaps[gaps > 1e-3 * turns[-1] / 100].min()
        if (
            np.abs(turns / period - (turns / period).round()).max() < 1e-3
            and np.ptp(ends) <= period
        ):
            low = period / 2 * round(2 * (ends.min() + ends.max() - period) / 2 / period)
            return (
                f"The step wraps {name} round a circle, and the model has it on the line. If it is "
                f'an angle, add to the model file: [domain] {name} = "periodic({_angle(low)}, '
                f'{_angle(low + period)})"'
            )
    return None


def _angle(value: float) -> str:
    turns = round(value / np.pi)
    if turns and abs(value / np.pi - turns) < 1e-4:
        return {1: "pi", -1: "-pi"}.get(turns, f"{turns}*pi")
    return f"{value + 0.0:.6g}"
