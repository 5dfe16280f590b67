"""Sizes that suit a scheme's cost, what does not fit the budget, and the time that is left."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.registry import load_check, urgency
from mvcheck.engine.cost import FEW_PARTICLES, Cost
from mvcheck.engine.experiment import Experiment, Run, Sample
from mvcheck.engine.simulator import Order, Simulator
from mvcheck.errors import InputError, SchemeError
from mvcheck.experiments.effort import NotApplicable, Undecidable
from mvcheck.experiments.setup import Setup
from mvcheck.experiments.sizes import Sizes
from mvcheck.runner.plan import Plan
from mvcheck.workers.workers import TimedOut, WorkerLost

OMITTED = "none"
# Seconds of one core for a model, beyond which cheaper sizes are sought. A step keeps the usual
# ones for longer, as its digits should not depend on the machine if they need not.
_TARGET_FOR_LOOP, _TARGET_FOR_STEP = 20.0, 240.0
_WORTH_IT = 0.7  # cheaper sizes see less, and must cut the cost to this share
_LARGEST = (0, 256, 64)
_MERGE = 8
_ROUNDS = 1.5  # a run takes about this many times its first rounds
_ONE_STEP_CALLS = 20_000  # about so many are made by the checks that run no experiment
_HEADLINES = ("strong-rate", "moment-bounds", "weak-rate", "invariant-error")  # first on a budget
_OVERHEAD = 1.5  # what further rounds and statistics add to the pilots' estimates
_TRUSTED_SHARE = 0.3  # of the work, from which on the run's own pace is the better guide
_ESTIMATE_SECONDS = 0.5  # between estimates
_OVERDUE = 0.5  # of the time for which no experiment has ended, which it may well take again


@dataclass(frozen=True)
class Costs:
    """Of a scheme and of its reference, on one model."""

    scheme: Cost = field(default_factory=Cost)
    reference: Cost = field(default_factory=Cost)
    restarts: bool = False  # each recorded time needs a run of the scheme from the start

    def seconds(self, orders: dict[Experiment, int]) -> float:
        return sum(
            self._of_run(run, experiment, systems)
            for experiment, systems in orders.items()
            for run in set(experiment.runs)
        )

    def _of_run(self, run: Run, experiment: Experiment, systems: int) -> float:
        is_own, times = run.method == "scheme", experiment.times
        particles = run.particles or experiment.particles
        parts = min(experiment.particles // particles, run.kept or experiment.particles)
        steps = (sum(times) if is_own and self.restarts else times[-1]) / run.dt
        cost = self.scheme if is_own else self.reference
        return cost.seconds(steps, particles, systems * parts, calls=len(times))


@dataclass(frozen=True)
class Choice:
    sizes: Sizes
    costs: Costs = field(default_factory=Costs)
    first_rounds: dict[str, tuple[Order, ...]] = field(default_factory=dict)  # by check
    omitted: dict[str, float] = field(default_factory=dict)  # checks, and the seconds they need

    @property
    def orders(self) -> dict[Experiment, int]:
        """An experiment that several checks ask for is run once."""
        return dict(chain.from_iterable(self.first_rounds.values()))

    @property
    def seconds(self) -> float:
        return self.costs.seconds(self.orders)


class LazySizes:
    """The sizes, chosen only if a check asks for them, since choosing takes a pilot run."""

    def __init__(self, choose: Callable[[], Sizes]) -> None:
        self._choose = choose
        self._chosen: Sizes | None = None

    def __call__(self) -> Sizes:
        if self._chosen is None:
            self._chosen = self._choose()
        return self._chosen

    def to_record(self, scheme: Scheme, timed: str) -> str:
        """What a result must give to --sizes to be repeated. A loop's always follow its cost."""
        if self._chosen is None:
            return timed
        if timed:
            return str(self._chosen.joined(Sizes.parse(timed)))
        if self._chosen == Sizes() and not scheme.runs_own_loop:
            return ""
        return str(self._chosen)


class _Reached(Exception):
    def __init__(self, orders: tuple[Order, ...]) -> None:
        self.orders = orders


class _DrySetup(Setup):
    """It stops a check at the first experiments in which the scheme would run."""

    def observe(self, *orders: Order) -> list[Sample]:
        if any(experiment.uses_scheme for experiment, _ in orders):
            raise _Reached(orders)
        return super().observe(*orders)


def choose(setup: Setup, plan: Plan, given: Sizes | None, budget: float | None) -> Choice:
    """The first sizes that meet the target, or else the cheapest. `budget` is of one core."""
    simulator, is_loop = setup.simulator, setup.scheme.runs_own_loop
    try:
        costs = Costs(simulator.cost(), simulator.reference.cost(), setup.restarts)
    except (SchemeError, TimedOut, WorkerLost, MemoryError):  # which the checks will report
        return Choice(given or Sizes())
    checks = [name for name in plan.sized_for or plan.checks if load_check(name).simulates]

    def at(sizes: Sizes) -> Choice:
        first_rounds = {name: _first_orders(setup, plan, name, sizes) for name in checks}
        return Choice(sizes, costs, first_rounds)

    target = (_TARGET_FOR_LOOP if is_loop else _TARGET_FOR_STEP) * plan.profile.samples**2
    target = min(target, (budget or target) / _ROUNDS)
    merges = (_MERGE, 1) if is_loop else (1, _MERGE)  # the likelier one first
    options = [Sizes(merge, largest) for largest in _LARGEST for merge in merges]
    first, *others = [given] if given else options
    best = at(first)
    for sizes in others:
        if best.seconds <= target:
            break
        if (other := at(sizes)).seconds < _WORTH_IT * best.seconds:
            best = other
    return best if budget is None else _within(budget, best)


def _first_orders(setup: Setup, plan: Plan, name: str, sizes: Sizes) -> tuple[Order, ...]:
    check = load_check(name)
    horizon = plan.horizon if check.over_horizon else None
    dry = _DrySetup(setup.simulator, setup.profile, horizon, lambda: sizes)
    with suppress(NotApplicable, Undecidable, InputError, WorkerLost), np.errstate(all="ignore"):
        try:
            is_refused = check.pathwise and dry.strong_order is None
            if not is_refused and (plan.named or not any(need(dry) for need in check.needs)):
                check.measure(dry)
        except _Reached as reached:
            return reached.orders
    return ()


def _within(budget: float, choice: Choice) -> Choice:
    """Checks are taken by importance, and each is kept if it still fits."""
    for_one_step = choice.costs.scheme.seconds(1, FEW_PARTICLES, systems=_ONE_STEP_CALLS)
    left = max(budget - for_one_step, 0.0)
    wanted, kept, omitted = choice.first_rounds, replace(choice, first_rounds={}), {}
    first = [name for name in _HEADLINES if name in wanted]
    for name in dict.fromkeys([*first, *sorted(wanted, key=urgency)]):
        with_it = replace(kept, first_rounds={**kept.first_rounds, name: wanted[name]})
        if _ROUNDS * with_it.seconds <= left:
            kept = with_it
        elif wanted[name]:
            omitted[name] = _ROUNDS * choice.costs.seconds(dict(wanted[name]))
    return replace(kept, omitted=omitted)


class TimeLeft:
    """It counts down between two experiments' ends, and up once the next is overdue."""

    def __init__(self, pairs: int, capacity: int, deadline: float) -> None:
        self._pairs, self._capacity, self._deadline = pairs, capacity, deadline
        self._began = self._looked = self._renewed = time.monotonic()
        self._work = (0.0, 0.0)  # planned and finished, in seconds of one core
        self._estimate = math.inf

    def seconds(self, choices: Mapping[Simulator, Choice]) -> float | None:
        now = time.monotonic()
        if now - self._looked > _ESTIMATE_SECONDS:
            self._looked = now
            if (work := self._work_of(choices)) != self._work:
                self._work, self._renewed = work, now
                self._estimate = self._estimated(*work, elapsed=now - self._began)
        waited = now - self._renewed
        left = min(max(self._estimate - waited, _OVERDUE * waited), self._deadline - now)
        return max(left, 0.0) if math.isfinite(left) else None

    def _work_of(self, choices: Mapping[Simulator, Choice]) -> tuple[float, float]:
        planned = finished = 0.0
        for simulator, choice in list(choices.items()):
            done = {e: n for e, n in dict(simulator.finished).items() if e.uses_scheme}
            finished += choice.costs.seconds(done)
            ordered = {e: n for e, n in dict(simulator.ordered).items() if e.uses_scheme}
            planned += choice.costs.seconds(choice.orders | ordered)
        return planned * self._pairs / max(len(choices), 1), finished

    def _estimated(self, planned: float, finished: float, elapsed: float) -> float:
        """From the pilots' estimates, corrected by what the finished experiments took."""
        if not planned:
            return math.inf
        if (share := finished / planned) > _TRUSTED_SHARE:
            return elapsed * max(1 - share, 0.0) / share
        return (planned - finished) * _OVERHEAD / self._capacity
