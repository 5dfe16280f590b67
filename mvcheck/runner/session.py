"""Carrying out a plan."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, as_completed
from functools import partial

from mvcheck import provenance
from mvcheck.checks.generated.equation import GENERATED, stand_in
from mvcheck.checks.registry import load_check
from mvcheck.checks.setup import Setup
from mvcheck.engine.simulator import Simulator
from mvcheck.engine.workers import Workers
from mvcheck.models.model import Model
from mvcheck.results import Report, Result, SchemeInfo, overall_verdict
from mvcheck.runner.commands import command, with_commands
from mvcheck.runner.description import describe
from mvcheck.runner.judging import judge
from mvcheck.runner.plan import Case, Plan
from mvcheck.schemes.loading import Scheme, builtin

Key = tuple[str, str, str]
Simulators = dict[tuple[Scheme, Model, int], Simulator]


def key_of(result: Result) -> Key:
    return result.scheme, result.model, result.check


def key_of_case(case: Case) -> Key:
    scheme, model, check = case
    return scheme.name, model.name if model else GENERATED, check


def scheme_info(scheme: Scheme) -> SchemeInfo:
    return SchemeInfo(
        name=scheme.name,
        spec=scheme.spec,
        fingerprint=scheme.fingerprint,
        strong_order=scheme.claims.strong_order,
        weak_order=scheme.claims.weak_order,
        expected_failures=dict(scheme.claims.expected_failures),
    )


class Session:
    """Holds the results so far, so that an interrupted run can still give its report."""

    def __init__(
        self,
        plan: Plan,
        workers: Workers,
        kept: Iterable[Result] = (),
        simulators: Simulators | None = None,
    ) -> None:
        """Sessions that are given the same `simulators` share their simulations."""
        self.plan, self._workers = plan, workers
        self._results = {key_of(result): result for result in kept}
        self._simulators = {} if simulators is None else simulators
        self._began = time.perf_counter()

    def simulator(self, scheme: Scheme, model: Model) -> Simulator:
        key = scheme, model, self.plan.seed
        if key not in self._simulators:
            self._simulators[key] = Simulator(model, scheme, self.plan.seed, self._workers)
        return self._simulators[key]

    def setup(self, scheme: Scheme, model: Model, horizon: float | None = None) -> Setup:
        return Setup(self.simulator(scheme, model), self.plan.profile, horizon)

    def result(self, case: Case) -> Result:
        scheme, model, name = case
        key, plan, check = key_of_case(case), self.plan, load_check(name)
        with self._workers.turn():
            if key not in self._results:
                model = model or stand_in()
                setup = self.setup(scheme, model, plan.horizon if check.over_horizon else None)
                reference = partial(self.simulator, builtin("tem"), model)
                result = judge(check, setup, plan.alpha, plan.named, reference)
                self._results[key] = with_commands(result, plan, case)
        return self._results[key]

    def run(self, progress: Callable[[], None] = lambda: None) -> None:
        if self._workers.capacity == 1:
            for case in self.plan.schedule:
                self.result(case)
                progress()
            return
        for scheme, model, _ in self.plan.cases:
            self.simulator(scheme, model or stand_in())
        # Several checks are under way at once, so that the workers never wait for the next task.
        drivers = ThreadPoolExecutor(2 * self._workers.capacity + 2)
        try:
            for done in as_completed([drivers.submit(self.result, c) for c in self.plan.schedule]):
                done.result()
                progress()
        except BaseException:
            drivers.shutdown(wait=False, cancel_futures=True)
            self._workers.cancel()
            raise
        finally:
            drivers.shutdown()

    def report(self) -> Report:
        plan = self.plan
        keys = list(map(key_of_case, plan.cases))
        results = [self._results[key] for key in keys if key in self._results]
        complete = len(results) == len(keys)
        return Report(
            verdict=overall_verdict(results, complete),
            results=results,
            kind="verify" if len(plan.schemes) == 1 else "compare",
            complete=complete,
            schemes=[scheme_info(scheme) for scheme in plan.schemes],
            models=[describe(model) for model in plan.models],
            checks=plan.checks,
            checks_named=plan.named,
            profile=plan.profile.name,
            seed=plan.seed,
            false_alarm=plan.false_alarm,
            command=command(plan),
            horizon=plan.horizon,
            **provenance.stamp(self._began),
        )
