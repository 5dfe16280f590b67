"""Many tiny steps from beside the ends of a domain, by the code and by Euler's method.

Over so short a time the coefficients stand still, and all that shows is what the end does. Sound
ways of reflecting differ by about one step's move, and the paths spread over many.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.arrays import Array
from mvcheck.equations.walls import End
from mvcheck.experiments.one_step.probe import Probe

STEPS = 512
# Of the unit of time. Rounding may need more than the first.
_STEP, _LONGEST_STEP = 2.0**-20, 2.0**-14
_FEW_SYSTEMS, _SYSTEMS = 2, 16  # few will do by path, if each particle has a noise of its own
_AT_THE_ENDS, _FEWEST_AT_ONE = 48, 8  # particles of a system
_BYSTANDERS = 16  # which keep the law from being a point
_START = 2.0  # moves of one step, from the end


@dataclass(frozen=True)
class Crossing:
    """The particles that started at one end: (systems, particles, d)."""

    end: End
    start: Array
    own: Array
    euler: Array
    stride: Array  # Euler's longest move in one step, with what rounding may add up to: (d,)

    def depth(self, states: Array) -> Array:
        """The distance from the end, which is negative beyond it."""
        return self.end.side * (states[..., self.end.component] - self.end.place)

    @property
    def reach(self) -> Array:
        """The farthest that Euler's method takes a particle, and a stride more: (d,)."""
        return np.abs(self.euler - self.start).max(axis=(0, 1)) + self.stride


def step_of(probe: Probe) -> float:
    time = probe.scales.time
    return float(np.clip(probe.fine_step("noise"), _STEP * time, _LONGEST_STEP * time))


def crossings(probe: Probe, ends: Sequence[End], inside: Sequence[float]) -> list[Crossing]:
    """One for each end, from so far `inside` it. What the code raises is left to the caller."""
    model, dt, rng = probe.model, step_of(probe), np.random.default_rng(probe.seed)
    needs_few = probe.scheme.claims.strong_order and not model.definition.common_noise
    systems = _FEW_SYSTEMS if needs_few else _SYSTEMS
    each = max(_AT_THE_ENDS // len(ends), _FEWEST_AT_ONE)
    groups = [slice(each * k, each * (k + 1)) for k in range(len(ends))]
    shape = (systems, each * len(ends) + _BYSTANDERS, model.dimension)
    x = probe.scales.place(rng.uniform(-1, 1, shape))

    for (k, place, side), group, offset in zip(ends, groups, inside, strict=True):
        x[:, group, k] = place + side * (offset + probe.scales.negligible)
    move = np.linalg.norm(model.diffusion(x), axis=-1) * dt**0.5 + np.abs(model.drift(x)) * dt
    for (k, _, side), group in zip(ends, groups, strict=True):
        x[:, group, k] += side * _START * move[:, group, k]

    dw = dt**0.5 * model.definition.normals(rng, (systems, STEPS, shape[1]))
    euler, strides = _by_euler(probe, x, dt, dw)
    if not np.isfinite(euler).all():  # the equation itself is not defined there
        return []
    own = Caller(probe.scheme, model, rng).advance(x, dt, dw)
    rounding = STEPS * probe.slack * np.array(probe.scales.length)
    return [
        Crossing(end, x[:, i], own[:, i], euler[:, i], strides[:, i].max(axis=(0, 1)) + rounding)
        for end, i in zip(ends, groups, strict=True)
    ]


def _by_euler(probe: Probe, x: Array, dt: float, dw: Array) -> tuple[Array, Array]:
    """The last states, and each particle's longest move."""
    strides = np.zeros_like(x)
    for step in range(STEPS):
        now = probe.model.at(probe.model.time + step * dt)
        move = now.drift(x) * dt + now.noise(x, dw[:, step])
        x, strides = now.reflect(x + move), np.maximum(strides, np.abs(move))
    return x, strides


def across_seams(unit: Probe, seams: Sequence[End], size: float) -> Probe:
    """Clouds about these seams, and about the centre in the other components."""
    means, scales = np.zeros((2, 1, unit.model.dimension)), unit.scales
    for k, place, side in seams:
        if side > 0:  # a seam has two ends, which are one place
            means[..., k] = (place - scales.centre[k]) / (scales.length[k] * size)
    return Probe(unit.model, unit.scheme, unit.seed, size, means=means)
