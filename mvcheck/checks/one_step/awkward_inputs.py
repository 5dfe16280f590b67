"""Inputs that no other experiment has: odd steps and counts, special states, late times, shapes.

A scheme may refuse one by raising. It may not answer with NaN or with wrong numbers.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from mvcheck.adapters.calling import Caller, Overflow
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.errors import InputError, SchemeError
from mvcheck.experiments.one_step.curves import DEVIATIONS
from mvcheck.experiments.one_step.probe import Probe, Reading, Units
from mvcheck.experiments.one_step.screening import is_wrong
from mvcheck.models.model import Model
from mvcheck.notation import listed, show_step
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement

_STEPS = (0.01, 0.003, 0.0007, 1 / 30_000, 1.3e-6)  # in the power of ten nearest the model's time
_COUNTS = (1, 2, 3, 5, 7, 13)
_LATE = (0.11, 0.19, 0.31, 0.43, 0.59, 0.77, 0.97)  # of the last time, in no common period
_STIFFER = 30.0  # coefficients that have grown more than this may be tamed at every step tried
_NEIGHBOURS = 4.0  # a sound error is within this factor of those at the nearest powers of two
_SLIP = 1e-3  # of the drift or the noise: less than this is not put down to the input
_NUDGE = 1e-12  # of the state: far below any distance that matters, and far above rounding
_ROUGH = 10.0  # times what the nudge does to Euler's step, where a coefficient jumps


@dataclass(frozen=True)
class AwkwardInputs:
    tried: int
    faults: list[str]
    refused: list[str]

    @property
    def claim(self) -> Measurement:
        return Measurement(
            "awkward inputs with a wrong answer",
            Estimate.exact(len(self.faults)),
            most=0,
            detail=f"of {self.tried}: steps such as 0.01, M such as 1 and 13, a particle at 0, "
            "equal particles, one on the ball's edge, and other leading axes",
            meaning=self.faults[0] if self.faults else "",
        )

    @property
    def notes(self) -> list[str]:
        if not self.refused:
            return []
        return [f"Not covered, since the scheme raises an error: {listed(self.refused)}."]


def try_awkward_inputs(model: Model, scheme: Scheme, seed: int, until: float) -> AwkwardInputs:
    """Steps start at times up to `until`, unless that is 0."""
    probe, faults, refused = Probe(model, scheme, seed, 1.0), [], []
    with np.errstate(all="ignore"):
        inputs = list(_inputs(probe, until)) if probe.is_defined else []
        for name, find_fault in inputs:
            try:
                if fault := find_fault():
                    faults.append(f"With {name}, {fault}")
            except Overflow as overflow:
                faults.append(f"With {name}, t{str(overflow)[1:]}")
            except (SchemeError, InputError):
                refused.append(name)
    return AwkwardInputs(len(inputs), faults, refused)


def _inputs(probe: Probe, until: float) -> Iterator[tuple[str, Callable[[], str | None]]]:
    model, scales = probe.model, probe.scales
    for step in _STEPS:
        dt = float(f"{step * 10.0 ** math.floor(math.log10(2 * scales.time)):.6g}")
        yield f"dt = {show_step(dt)}", partial(_at_odd_step, probe, dt)
    for count in sorted({*_COUNTS, min(model.dimension, _COUNTS[-1])}):
        if count > 1 or not model.definition.leaves_self_out:
            yield f"M = {count}", partial(_with_count, probe, count)
    for share in _LATE if until else ():
        time = float(f"{share * until:.3g}")
        yield f"a start at t = {time:g}", partial(_at_late_time, probe, time)
    x, dt = probe.x, scales.time / 256
    origin = np.where(scales.bounds.contain(0 * x[0, 0]), 0.0, x[0, 0])
    special = {
        "a particle at 0": _with_particles(x, 1, origin),
        "a particle at the centre of the ball": _with_particles(x, 1, model.centre),
        "equal particles": _with_particles(x, x.shape[1] // 2 + 1, x[0, 0]),
        "all particles equal": _with_particles(x, x.shape[1], x[0, 0]),
        "all particles at 0": _with_particles(x, x.shape[1], origin),
    }
    if math.isfinite(radius := model.radius(dt)):
        edge = np.where(np.arange(model.dimension), model.centre, model.centre + radius)
        edge = scales.bounds.reflected(edge, _NUDGE * np.array(scales.length) * 10)
        special["a particle on the edge of the ball"] = _with_particles(x, 1, edge)
    for name, cloud in special.items():
        if _is_usable(model, cloud):
            yield name, partial(_at_special_cloud, probe, cloud, dt)
    if probe.scheme.runs_own_loop:
        yield from (
            (f"{n} steps of {h:g}", partial(_in_many_steps, probe, h, n)) for h, n in _runs(probe)
        )
        return
    for name, leading in (("no leading axis", ()), ("two leading axes", (2, 1))):
        yield f"an array with {name}", partial(_with_leading_axes, probe, leading, dt)


def _at_odd_step(probe: Probe, dt: float) -> str | None:
    """The error of a sound step changes gently with dt."""
    below = 2.0 ** math.floor(math.log2(dt))
    try:
        neighbours = [probe.read(step) for step in (below, 2 * below)]
    except Overflow:  # too long a step for this scheme, odd or not
        return None
    reading = probe.read(dt)
    usual = np.max([_errors(probe, neighbour) for neighbour in neighbours], axis=0)
    spread = max(r.drift_spread for r in (reading, *neighbours))
    noise = np.array([probe.slack / dt + DEVIATIONS * spread, probe.slack / dt**0.5])
    allowed = _NEIGHBOURS * usual + _SLIP + noise / probe.units
    for part, error, most, near in zip(
        ("drift", "noise"), _errors(probe, reading), allowed, usual, strict=True
    ):
        if error > most:
            return (
                f"the {part} of one step is off by {error:.2g} of its size, though by only "
                f"{near:.1g} with dt = {show_step(below)} and {show_step(2 * below)}. The step "
                "seems to take dt for a power of two, or to round it."
            )
    return None


def _runs(probe: Probe) -> list[tuple[float, int]]:
    """Steps and their numbers for which (n dt) / dt rounds below n, and above it."""
    scale = 10.0 ** math.floor(math.log10(4 * probe.fine_step()) + 1)
    pairs = [(float(f"{k * scale / 10:.2g}"), n) for n in range(2, 16) for k in range(10, 100)]
    below, above = (
        [p for p in pairs if side * (p[0] * p[1] / p[0] - p[1]) > 0] for side in (-1, 1)
    )
    return below[:1] + above[:1]


def _in_many_steps(probe: Probe, dt: float, steps: int) -> str | None:
    many = Probe(probe.model, probe.scheme, probe.seed, probe.size, 2, steps)
    size = float(np.vdot(many.f, many.f))
    if not size:
        return None
    nearest = 2.0 ** round(math.log2(dt))
    odd, usual = (np.tensordot(many.read(h, 32).drifts, many.f, 3) / size for h in (dt, nearest))
    surplus, spread = steps * (odd.mean() - usual.mean()), steps * odd.std() / len(odd) ** 0.5
    if abs(surplus) < 0.5 + DEVIATIONS * spread:
        return None
    return (
        f"the loop takes {steps + round(surplus)} steps. T/dt is not a whole number in floating "
        "point: round it, or count the steps."
    )


def _errors(probe: Probe, reading: Reading) -> Array:
    noise = probe.rms(reading.noise - probe.noise)
    if not probe.scheme.claims.strong_order:
        noise = 0.0
    return np.array([probe.rms(reading.drift - probe.f), noise]) / probe.units


def _misses_the_equation(probe: Probe) -> bool:
    order = min(probe.scheme.claims.strong_order or probe.scheme.claims.weak_order, 0.25)
    return probe.is_defined and is_wrong(probe, order)


def _may_have_slipped(probe: Probe, units: Units) -> bool:
    """By enough of these units to be put down to the input."""
    if not probe.scheme.claims.strong_order:
        return True
    errors = _errors(probe, probe.read(probe.fine_step())) * probe.units
    return bool((errors > _SLIP * np.array(units)).any())


def _at_late_time(probe: Probe, time: float) -> str | None:
    late = Probe(probe.model, probe.scheme, probe.seed, probe.size, time=time)
    if not (np.divide(late.units, probe.units) < _STIFFER).all():
        return None
    # A frequency that is typed to eight digits has a larger error by then.
    if _may_have_slipped(late, late.units) and _misses_the_equation(late):
        return (
            f"one step does not solve the equation, though it does at t = {probe.model.time:.2g}. "
            "Look for a wrong period, or a table that ends. If the equation holds only up to some "
            "time, give that with --horizon."
        )
    return None


def _with_count(probe: Probe, count: int) -> str | None:
    few = Probe(probe.model, probe.scheme, probe.seed, probe.size, count)
    # Few particles have a singular covariance, whose root magnifies the least jitter.
    if _misses_the_equation(few) and _may_have_slipped(few, probe.units):
        return (
            f"one step does not solve the equation, though it does with M = {probe.x.shape[1]}. "
            "If the scheme cannot take this number of particles, have it raise an error."
        )
    return None


def _with_particles(x: Array, count: int, state: Array) -> Array:
    cloud = x.copy()
    cloud[:, :count] = state
    return cloud


def _is_usable(model: Model, x: Array) -> bool:
    """Inside the domain, with the coefficients and their slopes defined."""
    parts = (model.drift, model.diffusion, model.drift_jacobian, model.diffusion_jacobian)
    is_inside = model.analysis.scales.bounds.contain(x).all()
    return bool(is_inside) and all(np.isfinite(part(x)).all() for part in parts)


def _step(probe: Probe, x: Array, dt: float, dw: Array) -> Array:
    """On the same random numbers at every call."""
    return Caller(probe.scheme, probe.model, np.random.default_rng(probe.seed)).finite(x, dt, dw)


def _at_special_cloud(probe: Probe, x: Array, dt: float) -> str | None:
    """The step from x must lie near those from either side of it, or between them."""
    model, dw = probe.model, math.sqrt(dt) * probe.nodes[1]
    size = np.abs(x) + np.array(model.analysis.scales.length)
    nudge = _NUDGE * size * np.random.default_rng(probe.seed).uniform(0.5, 1, x.shape)
    try:
        above, below = (_step(probe, x + side * nudge, dt, dw) for side in (1, -1))
    except Overflow:  # then it is not the special state that is to blame
        return None
    exact = _step(probe, x, dt, dw)
    euler = [model.drift(y) * dt + model.noise(y, dw) for y in (x, x + nudge, x - nudge)]
    allowed = _ROUGH * max(probe.rms(move - euler[0]) for move in euler) + probe.rms(above - below)
    allowed += probe.rms(_step(probe, x, dt, dw) - exact) * _ROUGH  # a generator of its own
    allowed += _SLIP * max(probe.units.drift * dt, probe.rms(exact - x)) + probe.slack
    gap = min(probe.rms(exact - above), probe.rms(exact - below))
    if gap > allowed:
        return (
            f"the step's result jumps by {gap:.2g} of the law's size, against a cloud that differs "
            "only in the twelfth digit. The equation has no such jump."
        )
    return None


def _with_leading_axes(probe: Probe, leading: tuple[int, ...], dt: float) -> str | None:
    systems = math.prod(leading)
    x, dw = probe.x[:systems], math.sqrt(dt) * probe.nodes[1, :systems]
    usual = _step(probe, x, dt, dw)
    shape = (*leading, x.shape[1], -1)
    other = _step(probe, x.reshape(shape), dt, dw.reshape(shape)).reshape(x.shape)
    # A randomised scheme may draw otherwise for another shape.
    redrawn = Caller(probe.scheme, probe.model, np.random.default_rng(probe.seed + 1))(x, dt, dw)
    allowed = _ROUGH * probe.rms(redrawn - usual) + _SLIP * probe.units.drift * dt + probe.slack
    if probe.rms(other - usual) > allowed:
        return (
            f"as for x of shape {x.reshape(shape).shape}, the result is not the one for the shape "
            f"{x.shape}. Count axes from the end: the particles are on axis -2."
        )
    return None
