"""Choosing sizes that suit a scheme's cost, and leaving out what does not fit a budget."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.registry import load_check, urgency
from mvcheck.engine.cost import FEW_PARTICLES, Cost
from mvcheck.engine.experiment import Experiment, Run, Sample
from mvcheck.engine.simulator import Order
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
_ONE_STEP_CALLS = 20_000
_HEADLINES = ("strong-rate", "moment-bounds", "weak-rate", "invariant-error")  # first on a budget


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
    orders: dict[Experiment, int] = field(default_factory=dict)  # of the first rounds
    omitted: dict[str, float] = field(default_factory=dict)  # checks, and the seconds they need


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
        """What a result must give to --sizes to be repeated. A loop's hang on the clock."""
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
    """`budget` is in seconds of one core."""
    simulator = setup.simulator
    try:
        costs = Costs(simulator.cost(), simulator.reference.cost(), setup.restarts)
    except (SchemeError, TimedOut, WorkerLost, MemoryError):
        return Choice(given or Sizes())
    is_loop = setup.scheme.runs_own_loop
    target = (_TARGET_FOR_LOOP if is_loop else _TARGET_FOR_STEP) * plan.profile.samples**2
    target = min(target, (budget or target) / _ROUNDS)
    merges = (_MERGE, 1) if is_loop else (1, _MERGE)  # the likelier one first
    options = [Sizes(merge, largest) for largest in _LARGEST for merge in merges]
    best, cost = None, np.inf
    for sizes in [given] if given else options:
        by_check = {name: _first_orders(setup, plan, name, sizes) for name in _simulating(plan)}
        choice = Choice(sizes, costs, _merged(by_check))
        if (seconds := costs.seconds(choice.orders)) < _WORTH_IT * cost or best is None:
            best, cost = (choice, by_check), seconds
        if cost <= target:
            break
    assert best is not None
    return best[0] if budget is None else _within(budget, *best)


def _simulating(plan: Plan) -> list[str]:
    return [name for name in plan.sized_for or plan.checks if load_check(name).simulates]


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


def _merged(by_check: dict[str, tuple[Order, ...]]) -> dict[Experiment, int]:
    return dict(order for orders in by_check.values() for order in orders)


def _within(budget: float, choice: Choice, by_check: dict[str, tuple[Order, ...]]) -> Choice:
    """Checks are taken by importance, and each is kept if it still fits."""
    costs = choice.costs
    left = budget - costs.scheme.seconds(1, FEW_PARTICLES, systems=_ONE_STEP_CALLS)
    kept: dict[str, tuple[Order, ...]] = {}
    omitted = {}
    first = [name for name in _HEADLINES if name in by_check]
    for name in dict.fromkeys([*first, *sorted(by_check, key=urgency)]):
        if _ROUNDS * costs.seconds(_merged({**kept, name: by_check[name]})) <= max(left, 0):
            kept[name] = by_check[name]
        elif by_check[name]:
            omitted[name] = _ROUNDS * costs.seconds(dict(by_check[name]))
    return Choice(choice.sizes, costs, _merged(kept), omitted)
