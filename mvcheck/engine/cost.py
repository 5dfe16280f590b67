"""What a scheme's calls cost on a model: one formula, fitted to a few timed calls.

Every size that depends on the code's speed follows from it, by way of `Simulator.cost` and
`Simulator.far_seconds`. A test sets those two, and then no size depends on the clock.
"""

import math
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple, cast

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.adapters.scheme import Scheme
from mvcheck.declaration import Step
from mvcheck.engine.coupling import batch_size
from mvcheck.engine.noise import Streams
from mvcheck.engine.stepping import stepper_for
from mvcheck.errors import InputError, SchemeError
from mvcheck.models.model import Model

FEW_PARTICLES = 16
# The M at which code is timed. Each is a little beyond a round number, so that a last partial
# block shows in the wide run of `own-run`, which takes one of them.
WIDTHS = (131, 523, 2063, 8221, 32797, 131101)
USUAL_WIDTH = 2063
_MOST_ENTRIES = 1.2e6  # of the diffusion matrices of one system: 10 MB for each copy
WIDE_STEP_SECONDS = 0.05  # what the particles of a wide system may add to a step
LONG_CALL = 6000  # steps, enough to show a cost that grows with their square
_LONG_CALL_SECONDS = 5.0  # slower code is given no longer calls, and so is not timed on one
_DISTANCES = (3, 10, 30, 100, 300)  # sizes of a cloud, in the model's lengths
# A busy machine only adds time, so the least of several timings counts. The first may compile.
_FEWEST_TIMINGS, _MOST_TIMINGS, _TIMING_SECONDS = 2, 5, 0.1
TIMED_SYSTEMS, TIMED_PARTICLES = 32, 256  # where schemes are compared


@dataclass(frozen=True)
class Cost:
    """Seconds of one core. R systems of M particles, in B batches, take n steps in

    B (request + n batch) + R (call + n (step + M particle + M^2 pair) + n^2 history).

    The last term is that of code which copies its whole path at each step.
    """

    request: float = 0.0
    batch: float = 0.0
    call: float = 0.0
    step: float = 0.0
    particle: float = 0.0
    pair: float = 0.0
    history: float = 0.0
    draw: float = 0.0  # what mvcheck adds, to draw the increments of one particle and step
    widest: int = WIDTHS[-1]  # the largest M that was timed
    refusal: str = ""  # the error that the next M gave, if any

    def seconds(self, steps: float, particles: int, systems: int = 1, calls: int = 1) -> float:
        """The steps are shared among so many `calls`."""
        terms = self.request, self.batch, self.call, self.step, self.particle, self.pair
        linear = float(np.dot(terms, _counts(steps, particles, systems, calls)))
        return linear + self.history * systems * steps**2 / max(calls, 1)

    def of_a_step(self, particles: int) -> float:
        """Of one system, without what the call itself costs."""
        return self.batch + self.step + self.of_particles(particles)

    def of_particles(self, particles: int) -> float:
        """What they add to a step."""
        return self.particle * particles + self.pair * particles**2


def _counts(steps: float, particles: int, systems: int, calls: int = 1) -> list[float]:
    batches = math.ceil(systems / batch_size(particles))
    by_power = [steps * systems * particles**power for power in range(3)]
    return [calls * batches, steps * batches, calls * systems, *by_power]


class Timing(NamedTuple):
    steps: int
    particles: int
    systems: int
    seconds: float
    drawing: float  # further seconds, for its increments


class Pilot(NamedTuple):
    timings: tuple[Timing, ...]
    refusal: str = ""


def fit(pilots: Iterable[Pilot]) -> Cost:
    """By non-negative least squares on the relative errors. The last pilot is the widest."""
    from scipy.optimize import nnls  # here, and not on a worker, which is spared the import

    *_, last = pilots = list(pilots)
    timings = [timing for pilot in pilots for timing in pilot.timings]
    if not timings:
        return Cost(widest=0, refusal=last.refusal)
    relative = np.array([np.divide(_counts(*t[:3]), t.seconds) for t in timings])
    norms = np.linalg.norm(relative, axis=0)
    terms = nnls(relative / norms, np.ones(len(timings)))[0] / norms
    return replace(
        Cost(*terms.tolist()),
        draw=min(t.drawing / (t.steps * t.particles * t.systems) for t in timings),
        widest=max(timing.particles for timing in timings),
        refusal=last.refusal,
    )


def widths(model: Model) -> list[int]:
    """Those of `WIDTHS` that suit the model's dimensions. The first always does."""
    entries = model.dimension * model.noise_dimension
    return [WIDTHS[0], *(m for m in WIDTHS[1:] if m * entries <= _MOST_ENTRIES)]


def measure_cost(on_worker: Callable, model: Model, particles: int, steps: int) -> Cost:
    """It holds up to so many particles and steps. `on_worker` runs a task, and only once."""
    pilots = [on_worker(_time_narrow_calls)]
    usual = tuple(m for m in widths(model) if m <= USUAL_WIDTH)
    wider = tuple(m for m in widths(model) if USUAL_WIDTH < m <= particles)
    pilots.append(on_worker(_time_wide_calls, usual, 4))
    cost = fit(pilots)
    if wider and cost.widest == USUAL_WIDTH and _allows_wider(cost.of_particles(USUAL_WIDTH)):
        cost = fit([*pilots, on_worker(_time_wide_calls, (WIDTHS[0], *wider), 1)])
    expected = cost.seconds(LONG_CALL, FEW_PARTICLES)
    if steps > LONG_CALL and expected < _LONG_CALL_SECONDS:
        excess = max(on_worker(_time_long_call) - expected, 0.0)
        cost = replace(cost, history=excess / LONG_CALL**2)
    return cost


def _allows_wider(seconds_a_step: float) -> bool:
    """The next M is four times this one, and costs at least four times as much."""
    return 4 * seconds_a_step <= WIDE_STEP_SECONDS


def _time_narrow_calls(model: Model, scheme: Scheme, _: int) -> Pilot:
    sizes = [
        (steps, FEW_PARTICLES, systems) for steps, systems in ((1, 1), (1, 8), (32, 1), (8, 8))
    ]
    try:
        return Pilot(tuple(_least(partial(_time_call, model, scheme, *size)) for size in sizes))
    except (SchemeError, InputError) as error:  # which a check will meet, and report
        return Pilot((), str(error))


def _time_wide_calls(
    model: Model, scheme: Scheme, _: int, particles: tuple[int, ...], steps: int
) -> Pilot:
    """An M is tried only if the one before added little to the first, which stops a double sum."""
    timings: list[Timing] = []
    for count in particles:
        try:
            timings.append(_least(partial(_time_call, model, scheme, steps, count, 1)))
        except (SchemeError, InputError) as error:
            return Pilot(tuple(timings), str(error))
        overhead = min(timing.seconds for timing in timings)
        if not _allows_wider((timings[-1].seconds - overhead) / steps):
            break
    return Pilot(tuple(timings))


def _time_long_call(model: Model, scheme: Scheme, _: int) -> float:
    try:
        return _time_call(model, scheme, LONG_CALL, FEW_PARTICLES, 1).seconds
    except (SchemeError, InputError):
        return 0.0


def _least(timed: Callable[[], Timing]) -> Timing:
    timings = [timed() for _ in range(_FEWEST_TIMINGS)]
    while len(timings) < _MOST_TIMINGS and sum(t.seconds for t in timings) < _TIMING_SECONDS:
        timings.append(timed())
    return min(timings, key=lambda timing: timing.seconds)


def _time_call(model: Model, scheme: Scheme, steps: int, particles: int, systems: int) -> Timing:
    """From the initial law, as an experiment would make it."""
    streams = Streams(0, "timing", range(systems))
    dt, x = model.analysis.horizon.unit / max(256, steps), streams.initial(model, particles)
    stepper = stepper_for(scheme)(scheme, model, x, dt, streams.for_scheme(), watch=True)
    path = streams.brownian(model, particles, dt)
    began = time.perf_counter()
    increments = path.take(steps)
    drawn = time.perf_counter()
    with np.errstate(all="ignore"):
        stepper.advance(increments)
        stepper.catch_up()
    return Timing(steps, particles, systems, max(time.perf_counter() - drawn, 1e-7), drawn - began)


def is_slow(seconds: float, near_the_law: float) -> bool:
    """Of a call from far out: long enough to matter, and by a factor that no busy machine adds."""
    return seconds > max(0.01, 50 * near_the_law)


def time_far_calls(model: Model, scheme: Scheme, _: int) -> dict[int, float]:
    """Seconds for two tiny steps, by the size of the cloud, from 1 up to the first that is slow.

    An adaptive method takes many steps of its own far from the law.
    """
    scales, rng = model.analysis.scales, np.random.default_rng(0)
    cloud = rng.uniform(-2, 2, (1, FEW_PARTICLES, model.dimension))
    dt = 2.0**-24 * scales.time
    dw = np.sqrt(dt) * model.definition.normals(rng, (1, 2, FEW_PARTICLES))

    def timed(size: int) -> Timing:
        x, began = scales.place(size * cloud), time.perf_counter()
        with np.errstate(all="ignore"):
            Caller(scheme, model, rng).advance(x, dt, dw)
        return Timing(2, FEW_PARTICLES, 1, time.perf_counter() - began, 0.0)

    seconds: dict[int, float] = {}
    try:
        seconds[1] = _least(partial(timed, 1)).seconds
        for size in _DISTANCES:
            seconds[size] = timed(size).seconds
            if is_slow(seconds[size], seconds[1]):  # unless the machine was busy
                seconds[size] = _least(partial(timed, size)).seconds
            if is_slow(seconds[size], seconds[1]):
                break
    except (SchemeError, InputError):  # which the one-step test will meet, and report
        pass
    return seconds


def plain_step_time(model: Model, scheme: Scheme, _: int) -> float:
    """Of `TIMED_SYSTEMS` systems of `TIMED_PARTICLES`, for figures that compare schemes."""
    if not scheme.runs_own_loop:  # or a built-in step would be swapped for its compiled twin
        scheme = replace(scheme, step=partial(cast(Step, scheme.step)))
    try:
        timing = _least(partial(_time_call, model, scheme, 8, TIMED_PARTICLES, TIMED_SYSTEMS))
    except SchemeError:
        return 0.0
    return timing.seconds / timing.steps
