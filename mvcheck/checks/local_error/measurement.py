"""The whole one-step test, as one task for a worker."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from mvcheck.adapters.calling import Overflow
from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.local_error.diagnosis import Namer, Observation, diagnose
from mvcheck.checks.local_error.loop_diagnosis import leaked_state, miscounted_steps
from mvcheck.checks.local_error.milstein_diagnosis import diagnose_milstein
from mvcheck.checks.local_error.vanishing import STILL, vanishing_step
from mvcheck.experiments.one_step.curves import (
    DEVIATIONS,
    FAR,
    NEAR,
    Curve,
    is_faulty,
    order_tolerance,
    read_curves,
)
from mvcheck.experiments.one_step.probe import Probe, Reading
from mvcheck.experiments.one_step.sampling import (
    MOST_BIAS,
    MOST_MEAN,
    Bias,
    has_grossly_wrong_variance,
    largest_bias,
    noise_mean,
)
from mvcheck.experiments.sizes import Sizes
from mvcheck.misses import explaining
from mvcheck.models.model import Model
from mvcheck.results.records import Solved

_USUAL = Sizes()
_WRONG = "One step does not have the equation's drift and noise, however small the step."
_UNCENTRED = (
    "The noise has the mean {:.3g} sqrt(dt), and should have the mean 0. Uniform numbers in place "
    "of normal ones do this."
)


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
    solves: Solved | None = None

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


def measure_local_error(
    model: Model,
    scheme: Scheme,
    seed: int,
    name_equation: Namer | None = None,
    sizes: Sizes = _USUAL,
) -> LocalError:
    """If the step solves another equation, `name_equation` is asked which."""
    with np.errstate(all="ignore"):
        return _measure(Probe(model, scheme, seed, NEAR[-1], pack=sizes.pack), name_equation, sizes)


def _measure(unit: Probe, name_equation: Namer | None, sizes: Sizes) -> LocalError:
    """`unit` is of the law's own size."""
    model, scheme, seed = unit.model, unit.scheme, unit.seed
    order = scheme.claims.strong_order or 0.0

    leak = leaked_state(unit) if unit.is_defined else None
    observations = _read_probes(unit, NEAR[-1:] if leak else sizes.within_reach((*NEAR, *FAR)))
    curves = [observation.curve for observation in observations]
    leftover, jump = vanishing_step(model, scheme, seed, sizes)
    gross_fault = leak or jump  # which would mislead every finer diagnosis
    diagnosis: list[str] = []
    solves = None
    if gross_fault:
        diagnosis = [gross_fault]
    elif any(map(is_faulty, curves)):
        diagnosis = [_WRONG]
        with explaining():
            diagnosis, solves = diagnose(observations, name_equation)

    found = LocalError(
        curves,
        leftover,
        diagnosis,
        noise_feeds_drift=order > 1 and bool((unit.model.drift_jacobian(unit.x) @ unit.g).any()),
        leaks=bool(leak),
        order_tolerance=order_tolerance(unit),
        solves=solves,
    )
    if not unit.is_defined:
        return found
    with explaining(lambda: found.wrong_equation):
        found = replace(found, is_randomised=unit.is_randomised)
        if not order:
            found = replace(found, wrong_variance=has_grossly_wrong_variance(unit))
        if unit.is_sampled and not gross_fault:
            found = _with_samples(found, unit)
    if order > 0.5 and not found.diagnosis:
        with explaining():
            found = replace(found, second_order=diagnose_milstein(unit))
    return found


def _read_probes(unit: Probe, sizes: Sequence[float]) -> list[Observation]:
    order = unit.scheme.claims.strong_order
    observations = []
    for size in sizes:
        probe = unit.resized(size)
        if probe.is_defined and (read := _read(probe, with_milstein=(order or 0) > 0.5)):
            drift, noise, readings = read
            judged = [drift, noise] if order else [drift]
            observations += [Observation(probe, curve, readings) for curve in judged]
    return observations


def _with_samples(found: LocalError, unit: Probe) -> LocalError:
    """For a weak or randomised scheme: the mean of its noise, and then the bias of its drift."""
    mean, spread = noise_mean(unit)
    excess = max(abs(mean) - DEVIATIONS * spread, 0.0)
    found = replace(found, noise_mean=excess)
    if excess > MOST_MEAN:
        return replace(found, diagnosis=[_UNCENTRED.format(mean)], solves=None)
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
