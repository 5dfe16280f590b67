"""Whether the code solves a model file's equation, on probes that had no part in finding it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mvcheck.adapters.calling import Overflow
from mvcheck.adapters.own_root import fewest_particles
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.equations import limits as file_limits
from mvcheck.equations.interpreted import InterpretedCoefficients
from mvcheck.equations.reading.model_file import ModelFile
from mvcheck.errors import InputError
from mvcheck.experiments.one_step.curves import NEAR, exact_share
from mvcheck.experiments.one_step.limits import Limit, are_clearly_wrong, limit_of
from mvcheck.experiments.one_step.probe import PARTS, Part, Probe
from mvcheck.models.model import Model, model_of

# Sizes, numbers of particles and times, in the model's units, that the usual probes do not have.
_FRESH = ((0.6, 7, 1.37), (0.04, 5, 0.23), (6.0, 3, 2.9))
_WITHIN = 0.7  # of the largest of the usual probes at which the code has a limit
_SOON = 0.41  # the time of the one probe that is added for the search
ROWS = 16  # of nodes: half the usual, since a solver pays for each
_MOST_INCREMENTS = 32  # in a system, unless three particles have more
_LATE = 0.83  # units of time, at which the last step of a long call starts
_FEW_STEPS, _MANY_STEPS = 32, 512
_FALLS = 3.0  # from few steps to many, at least. Order 1/2 gives 4


def loaded(source: str, like: Model) -> Model | None:
    """By the ordinary parser. It has the scales of `like`, and is not worth compiling."""
    if len(source.encode()) > file_limits.FILE_BYTES:
        return None
    try:
        definition = ModelFile(source, "solves.toml").define({})
    except InputError:
        return None
    assert definition.coefficients.equation is not None
    coefficients = InterpretedCoefficients(definition.coefficients.equation)
    leaves_self_out = like.definition.leaves_self_out  # which the scheme may have declared
    definition = replace(definition, coefficients=coefficients, leaves_self_out=leaves_self_out)
    return model_of(definition, like.analysis)


class _LastStep(NamedTuple):
    """Of a long call: where and when it starts, its drift with dw = 0, and its noise with `dw`."""

    x: Array
    time: float
    dt: float
    drift: Array
    dw: Array
    noise: Array


class Proof:
    """The code is run only when first asked, and once for all candidates."""

    def __init__(self, limits: Sequence[Limit]) -> None:
        self._limits, probe = limits, limits[0].probe
        self._model, self._scheme, self._seed = probe.model, probe.scheme, probe.seed + 1
        # A scheme that claims no paths is held to them all the same: no sample could prove as much.
        order = self._scheme.claims.strong_order or 0.5
        self._by_path = replace(
            self._scheme, claims=replace(self._scheme.claims, strong_order=order)
        )
        self._last_steps: dict[int, _LastStep] = {}

    def holds(self, candidate: Model) -> bool:
        """Whether its drift and its g are the limits of the code's step, everywhere."""
        if not all(limit.agrees_with(limit.of(candidate)) for limit in self._limits):
            return False
        near = [limit for limit in self.fresh if limit.probe.size <= NEAR[-1]]
        if not all(limit.is_settled for limit in near):
            return False
        settled = [limit for limit in self.fresh if limit.is_settled]
        if not are_clearly_wrong(settled) or not all(
            m.agrees_with(m.of(candidate)) for m in settled
        ):
            return False
        return "memory" not in self._scheme.extras or self._holds_late(candidate)

    def with_uneven_means(self) -> list[Limit]:
        """For the search. At the usual probes one component's mean may be another's."""
        usual = self._limits[0].probe
        if self._model.dimension == 1:
            return []
        particles = usual.x.shape[1]
        probe = _uneven_probe(self._model, self._by_path, usual.seed, NEAR[-1], particles, _SOON)
        parts = {limit.part for limit in self._limits}
        limits = self._limits_at(probe) if probe.is_defined else []
        return [limit for limit in limits if limit.is_settled and limit.part in parts]

    @cached_property
    def fresh(self) -> list[Limit]:
        # A method that tames or truncates can be read only so far out.
        reach = {limit.part: limit.probe.size for limit in sorted(self._limits, key=_size)}
        farthest = max(NEAR[-1], _WITHIN * min(reach.values()))
        found = []
        for wanted, particles, time in _FRESH:
            size = min(wanted, farthest)
            probe = self._probe(size, particles, time)
            try:
                found += self._limits_at(probe) if probe.is_defined else []
            except Overflow:
                if size <= NEAR[-1]:
                    raise
        return found

    def _probe(self, size: float, particles: int, time: float) -> Probe:
        model = self._model
        particles = max(
            min(particles, _MOST_INCREMENTS // model.noise_dimension), 3, fewest_particles(model)
        )
        return _uneven_probe(model, self._by_path, self._seed, size, particles, time)

    def _limits_at(self, probe: Probe) -> list[Limit]:
        """At the steps that served best at the next larger probe."""
        steps = {part: self._steps(part, probe.size) for part in PARTS}
        readings = {
            dt: probe.read(dt, draws=1) for dt in sorted({*steps["drift"], *steps["noise"]})
        }
        return [limit_of(part, probe, [readings[dt] for dt in steps[part]]) for part in PARTS]

    def _steps(self, part: Part, size: float) -> tuple[float, ...]:
        known = [limit for limit in self._limits if limit.part == part]
        if not known:  # the noise of a scheme that claims no paths has not been read
            return tuple(self._model.analysis.scales.time * 2.0**-k for k in range(12, 24, 2))
        larger = [limit for limit in known if limit.probe.size >= size]
        if larger:
            return min(larger, key=_size).steps
        return max(known, key=_size).steps

    def _holds_late(self, candidate: Model) -> bool:
        """For code whose long call is more than its single steps, or which always starts at t = 0.

        The last step of a long call is the candidate's to rounding, or nears it as dt falls.
        """
        coarse, floors = self._late_errors(candidate, _FEW_STEPS)
        if (coarse <= floors).all():
            return True
        fine, floors = self._late_errors(candidate, _MANY_STEPS)
        return bool((fine <= np.maximum(coarse / _FALLS, floors)).all())

    @cached_property
    def _late_probe(self) -> Probe:
        return self._probe(*_FRESH[0])

    def _late_errors(self, candidate: Model, steps: int) -> tuple[Array, Array]:
        """Of the drift and the noise, and what rounding may leave in them."""
        probe = self._late_probe
        if steps not in self._last_steps:
            self._last_steps[steps] = _last_step(probe, steps)
        last = self._last_steps[steps]
        model = candidate.at(last.time)
        f, g, noise = model.drift(last.x), model.diffusion(last.x), model.noise(last.x, last.dw)
        # With dw = 0, a method of order 1 has Stratonovich's drift.
        correction = 0.5 * np.einsum("...ijk,...kj->...i", model.diffusion_jacobian(last.x), g)
        drift_error = min(probe.rms(last.drift - f), probe.rms(last.drift - f + correction))
        noise_error = probe.rms(last.noise - noise) if self._scheme.claims.strong_order else 0.0
        sizes = np.array([probe.rms(f), probe.rms(noise)]) + probe.units
        floors = exact_share(self._scheme) * sizes + probe.slack / last.dt ** np.array([1, 0.5])
        return np.array([drift_error, noise_error]), floors


def _size(limit: Limit) -> float:
    return limit.probe.size


def _uneven_probe(
    model: Model, scheme: Scheme, seed: int, size: float, particles: int, time: float
) -> Probe:
    """Each component of each cloud has a mean of its own. `time` is in the model's units."""
    time = time * model.analysis.scales.time if scheme.starts_at_any_time else 0.0
    rng = np.random.default_rng([seed, particles, model.dimension])
    means = rng.uniform(0.2, 0.9, (2, 1, model.dimension)) * np.array([1, -1])[:, None, None]
    return Probe(
        model.at(time), scheme, seed, size, particles, time=time, fewest_rows=ROWS, means=means
    )


def _last_step(probe: Probe, steps: int) -> _LastStep:
    dt, dw = _LATE * probe.scales.time / steps, probe.nodes[1]
    increments = np.zeros((steps + 1, 3, *dw.shape))
    increments[-1, 1:] = dw, -dw
    before = probe.move(dt, increments[:-1, :1])[0]
    still, up, down = probe.move(dt, increments)
    time = probe.model.time + (steps + probe.warm_up) * dt
    noise = (up - down) / (2 * np.sqrt(dt))
    return _LastStep(probe.x + before, time, dt, (still - before) / dt, dw, noise)
