"""The whole one-step test, as one task for a worker."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import NamedTuple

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
    leaks: bool  # state goes from one call to the next
    order_tolerance: float
    is_randomised: bool = False
    wrong_variance: bool = False  # grossly, in a scheme that is judged in law
    bias: Bias | None = None  # these two only if the drift had to be sampled
    noise_mean: float | None = None  # in units of sqrt(dt), less its sampling error
    second_order: str = ""  # what is wrong with Milstein's term, if order 1 is claimed

    @property
    def resolution(self) -> float:
        """The least slip in a sampled drift that would have shown; 0 if it was not sampled."""
        return self.bias.resolution if self.bias else 0.0

    @property
    def wrong_equation(self) -> bool:
        """If so, no finer step will mend anything."""
        has_biased_drift = self.bias is not None and self.bias.size > MOST_BIAS
        has_uncentred_noise = self.noise_mean is not None and self.noise_mean > MOST_MEAN
        return (
            any(map(is_faulty, self.curves))
            or self.leftover > STILL
            or self.leaks
            or has_biased_drift
            or has_uncentred_noise
            or self.wrong_variance
        )


def is_faulty(curve: Curve) -> bool:
    return curve.is_wrong if curve.size in NEAR else curve.settled


class _Fault(NamedTuple):
    probe: Probe
    curve: Curve
    readings: list[Reading]


def measure_local_error(model: Model, scheme: Scheme, seed: int) -> LocalError:
    with np.errstate(all="ignore"):
        return _measure(model, scheme, seed)


def _measure(model: Model, scheme: Scheme, seed: int) -> LocalError:
    unit = Probe(model, scheme, seed, NEAR[-1])  # of the law's own size
    order = scheme.claims.strong_order or 0.0

    leak = leaked_state(unit) if unit.is_defined else None
    curves, faults = _read_probes(unit, NEAR[-1:] if leak else (*NEAR, *FAR))
    leftover, jump = vanishing_step(model, scheme, seed)
    gross_fault = leak or jump  # which would mislead every finer diagnosis
    diagnosis = []
    if gross_fault:
        diagnosis = [gross_fault]
    elif faults:
        diagnosis = _diagnose(faults, seed)

    found = LocalError(
        curves,
        leftover,
        diagnosis,
        noise_feeds_drift=order > 1 and bool((unit.model.drift_jacobian(unit.x) @ unit.g).any()),
        leaks=bool(leak),
        order_tolerance=order_tolerance(unit),
    )
    if not unit.is_defined:
        return found
    found = replace(found, is_randomised=unit.is_randomised)
    if not order:
        found = replace(found, wrong_variance=has_grossly_wrong_variance(unit))
    if unit.is_sampled and not gross_fault:
        found = _with_samples(found, unit)
    if order > 0.5 and not found.diagnosis:
        found = replace(found, second_order=diagnose_milstein(unit))
    return found


def _read_probes(unit: Probe, sizes: Sequence[float]) -> tuple[list[Curve], list[_Fault]]:
    order = unit.scheme.claims.strong_order
    curves, faults = [], []
    for size in sizes:
        probe = Probe(unit.model, unit.scheme, unit.seed, size)
        if probe.is_defined and (read := _read(probe, with_milstein=(order or 0) > 0.5)):
            drift, noise, readings = read
            judged = [drift, noise] if order else [drift]
            curves += judged
            faults += [_Fault(probe, curve, readings) for curve in judged if is_faulty(curve)]
    return curves, faults


def _with_samples(found: LocalError, unit: Probe) -> LocalError:
    """For a weak or randomised scheme: the mean of its noise, and then the bias of its drift."""
    mean, spread = noise_mean(unit)
    excess = max(abs(mean) - DEVIATIONS * spread, 0.0)
    found = replace(found, noise_mean=excess)
    if excess > MOST_MEAN:
        return replace(found, diagnosis=[_UNCENTRED.format(mean)])
    if found.wrong_variance or any(map(is_faulty, found.curves)):
        return found
    bias = largest_bias(unit)
    if bias.size > MOST_BIAS and (miscount := miscounted_steps(unit)):
        return replace(found, bias=bias, diagnosis=[miscount])
    return replace(found, bias=bias)


def _read(probe: Probe, with_milstein: bool) -> tuple[Curve, Curve, list[Reading]] | None:
    try:
        return read_curves(probe, with_milstein)
    except Overflow:
        # Whether several coarse steps from far out overflow is for the moment bounds to say.
        if probe.size in FAR:
            return None
        raise


def _diagnose(faults: list[_Fault], seed: int) -> list[str]:
    # Clouds of the law's own size tell most.
    ranked = sorted(faults, key=lambda fault: abs(np.log(fault.probe.size)))
    probe, curve, readings = ranked[0]
    losses = (_lost_steps(probe, curve) for probe, curve, _ in ranked)
    if cause := (
        next(filter(None, losses), None)
        or miscounted_steps(probe)
        or wrong_time(probe, readings[min(curve.last, 8)])
    ):
        return [cause]
    noises = [fault for fault in ranked if fault.curve.part == "noise"]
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
            "of its size."
        )
        if curve.order is not None and curve.order < -0.8:
            sentences[-1] += _JUMP
    return sentences + _needs_company(faults[0], seed)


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


def _needs_company(fault: _Fault, seed: int) -> list[str]:
    """Says so if a single particle is stepped rightly."""
    probe = fault.probe
    alone = Probe(probe.model, probe.scheme, seed, probe.size, particles=1)
    try:
        drift, noise, _ = read_curves(alone, with_milstein=False)
    except SchemeError:  # it may need more particles than this
        return []
    if not alone.is_defined or is_faulty(noise if fault.curve.part == "noise" else drift):
        return []
    return ["A single particle is stepped rightly, so look at what the particles do to each other."]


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
