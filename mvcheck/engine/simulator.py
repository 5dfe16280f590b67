"""Runs experiments for one scheme on one model, each only once however many checks ask."""

from collections.abc import Callable, Hashable, Iterable
from typing import Any, TypeVar

import numpy as np

from mvcheck.engine.coupling import batches
from mvcheck.engine.experiment import Blowup, Experiment, Run, Sample
from mvcheck.engine.trial_step import bind_faithfully
from mvcheck.engine.workers import Pending, Workers
from mvcheck.models.model import Model
from mvcheck.schemes.loading import Scheme

Value = TypeVar("Value")


class Simulator:
    def __init__(self, model: Model, scheme: Scheme, seed: int, workers: Workers) -> None:
        self.model, self.scheme, self.seed, self.workers = model, scheme, seed, workers
        # Derive these now, so that they travel with the model and no worker derives them again.
        _ = model.analysis.horizon, model.analysis.hypotheses
        self._submit = bind_faithfully(workers, model, scheme, seed)
        self._tasks: dict[Hashable, Pending] = {}

    def _start(self, task: Callable[..., Any], *arguments: Hashable) -> Pending:
        if (task, arguments) not in self._tasks:
            self._tasks[task, arguments] = self._submit(task, *arguments)
        return self._tasks[task, arguments]

    def call(self, task: Callable[..., Value], *arguments: Hashable) -> Value:
        """`task(model, scheme, seed, *arguments)`, on a worker."""
        return self._start(task, *arguments)()

    def sample(self, orders: Iterable[tuple[Experiment, int]]) -> list[Sample]:
        started = [
            [self._start(_run, experiment, batch) for batch in batches(count, experiment.particles)]
            for experiment, count in orders
        ]
        return [_joined([pending() for pending in parts]) for parts in started]


def _run(model: Model, scheme: Scheme, seed: int, experiment: Experiment, systems: range) -> Sample:
    return experiment.run(model, scheme, seed, systems)


def _joined(parts: list[Sample]) -> Sample:
    overflows: dict[Run, Blowup] = {}
    for part in parts:
        for run, blowup in part.overflows.items():
            overflows.setdefault(run, blowup)
    return Sample(np.concatenate([part.values for part in parts]), overflows)
