"""The whole one-step test, as one task for a worker."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from mvcheck.adapters.calling import Overflow
from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.local_error.curves import DEVIATIONS, Curve, order_tolerance, read_curves
from mvcheck.checks.local_error.drift_diagnosis import diagnose_drift
from mvcheck.checks.local_error.loop_diagnosis import leaked_state, miscounted_steps
from mvcheck.checks.local_error.milstein_diagnosis import diagnose_milstein
from mvcheck.checks.local_error.noise_diagnosis import diagnose_noise
from mvcheck.checks.local_error.probe import Probe, Reading
from mvcheck.checks.local_error.sampling import (
    MOST_BIAS,
    MOST_MEAN,
    Bias,
    has_grossly_wrong_variance,
    largest_bias,
    noise_mean,
)
from mvcheck.checks.local_error.stage_time import wrong_time
from mvcheck.checks.local_error.vanishing import STILL, vanishing_step
from mvcheck.errors import SchemeError
from mvcheck.models.model import Model
from mvcheck.notation import show_step

# Sizes of the probe clouds, in the model's lengths. At the far ones a sound scheme may still be
# truncating or taming at every step that can be read, so only a wrong limit counts there.
NEAR, FAR = (0.01, 0.1, 1.0), (3.0, 10.0, 30.0)
_UNCENTRED = (
    "The noise has the mean {:.3g} sqrt(dt), and should have the mean 0. Uniform numbers in place "
    "of normal ones do this."
)
_JUMP = " The move hardly shrinks with dt, as when a truncation's radius grows too slowly."


@dataclass(frozen=True)
class LocalError:
    curves: list[Curve]
    leftover: float  # how far a vanishing step moves the state, relative to its size
    diagnosis: list[str]
    noise_feeds_drift: bool  # f changes along g, as it does for all but contrived models
    is_randomised: bool
    wrong_variance: bool  # grossly, in a scheme that is judged in law
    leaks: bool  # state goes from one call to the next
    bias: Bias | None  # these two only if the drift had to be sampled
    noise_mean: float | None  # in units of sqrt(dt), less its sampling error
    order_tolerance: float
    second_order: str  # what is wrong with Milstein's term, if order 1 is claimed

    @property
    def wrong_equation(self) -> bool:
        """If so, no finer step will mend anything."""
        is_biased = (self.bias or Bias()).size > MOST_BIAS or (self.noise_mean or 0) > MOST_MEAN
        is_biased |= self.wrong_variance
        return is_biased or self.leaks or self.leftover > STILL or any(map(is_faulty, self.curves))


def is_faulty(curve: Curve) -> bool:
    return curve.is_wrong if curve.size in NEAR else curve.settled


def measure_local_error(model: Model, scheme: Scheme, seed: int) -> LocalError:
    order = scheme.claims.strong_order
    with np.errstate(all="ignore"):
        curves: list[Curve] = []
        faults: list[tuple[Probe, Curve, list[Reading]]] = []
        unit = Probe(model, scheme, seed, NEAR[-1])
        leak = leaked_state(unit) if unit.is_defined else None
        for size in NEAR[-1:] if leak else (*NEAR, *FAR):
            probe = Probe(model, scheme, seed, size)
            if probe.is_defined and (read := _read(probe, (order or 0) > 0.5)):
                drift, noise, readings = read
                judged = [drift, noise] if order else [drift]
                curves += judged
                faults += [(probe, curve, readings) for curve in judged if is_faulty(curve)]
        leftover, story = vanishing_step(model, scheme, seed)
        story = leak or story
        diagnosis = [story] if story else _diagnose(faults, seed) if faults else []
        feeds = (order or 0) > 1 and bool((unit.model.drift_jacobian(unit.x) @ unit.g).any())
        is_randomised = unit.is_defined and unit.is_randomised
        bias, excess, second_order = None, None, ""
        wrong_variance = not order and unit.is_defined and has_grossly_wrong_variance(unit)
        if unit.is_defined and unit.is_sampled and not story:
            mean, spread = noise_mean(unit)
            if (excess := max(abs(mean) - DEVIATIONS * spread, 0.0)) > MOST_MEAN:
                diagnosis = [_UNCENTRED.format(mean)]
            elif not faults and not wrong_variance:
                bias = largest_bias(unit)
                if bias.size > MOST_BIAS and (miscount := miscounted_steps(unit)):
                    diagnosis = [miscount]
        if unit.is_defined and (order or 0) > 0.5 and not diagnosis:
            second_order = diagnose_milstein(unit)
        return LocalError(
            curves,
            leftover,
            diagnosis,
            feeds,
            is_randomised,
            wrong_variance,
            bool(leak),
            bias,
            excess,
            order_tolerance(unit),
            second_order,
        )


def _read(probe: Probe, with_milstein: bool) -> tuple[Curve, Curve, list[Reading]] | None:
    try:
        return read_curves(probe, with_milstein)
    except Overflow:
        # Whether several coarse steps from far out overflow is for the moment bounds to say.
        if probe.size in FAR:
            return None
        raise


def _diagnose(faults: list[tuple[Probe, Curve, list[Reading]]], seed: int) -> list[str]:
    # Clouds of the law's own size tell most.
    ranked = sorted(faults, key=lambda fault: abs(np.log(fault[0].size)))
    probe, curve, readings = ranked[0]
    losses = (_lost_steps(probe, curve) for probe, curve, _ in ranked)
    if cause := (
        next(filter(None, losses), None)
        or miscounted_steps(probe)
        or wrong_time(probe, readings[min(curve.last, 8)])
    ):
        return [cause, _smallest_case(*faults[0][:2], seed)]
    noises = [fault for fault in ranked if fault[1].part == "noise"]
    drifts = [(p, readings[c.last]) for p, c, readings in ranked if c.part == "drift" and c.settled]
    sentences = diagnose_drift(drifts) if drifts else []
    if noises:
        probe, curve, readings = noises[0]
        last = min(curve.last, 8)  # where even a noise that is far too small is above rounding
        sentences.append(diagnose_noise(probe, readings[last], readings[last - 2]))
    if not sentences:
        probe, curve, readings = ranked[0]
        sentences.append(
            f"The drift of one step does not tend to the equation's: at dt = "
            f"{show_step(curve.steps[curve.last])} it is off by {curve.errors[curve.last]:.2g} "
            "of its size." + _JUMP * (curve.order is not None and curve.order < -0.8)
        )
    return [*sentences, _smallest_case(*faults[0][:2], seed)]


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


def _smallest_case(probe: Probe, curve: Curve, seed: int) -> str:
    def shows_with(particles: int) -> bool:
        smaller = Probe(probe.model, probe.scheme, seed, probe.size, particles)
        try:
            drift, noise, _ = read_curves(smaller, False)
            return is_faulty(noise if curve.part == "noise" else drift)
        except SchemeError:  # it may need more particles than this
            return False

    particles = next(filter(shows_with, (1, 2, 4)), probe.x.shape[1])
    distance = probe.size * float(np.linalg.norm(probe.scales.length))
    return (
        f"Smallest case found: one step from a cloud of size {distance:.2g} with M = {particles}, "
        f"at dt = {show_step(curve.steps[curve.last])}."
    )


def aged_noise_error(model: Model, scheme: Scheme, seed: int, age: int) -> float:
    """For a scheme with a memory: the relative error of its noise after `age` tiny, calm steps."""
    probe = Probe(model, scheme, seed, 1.0)
    half = len(probe.nodes) // 2
    pair = [1, half + 1]  # opposite nodes, whose mean move is the drift
    dt = probe.scales.time * 2.0**-32 if scheme.claims.is_exact else probe.fine_step("noise") / 64
    with np.errstate(all="ignore"):
        noise = probe.respond(dt, probe.nodes[pair], age)
    unit = probe.rms(probe.noise[pair]) + 1e-3 / np.sqrt(model.analysis.scales.time)
    return probe.rms(noise - probe.noise[pair]) / unit
