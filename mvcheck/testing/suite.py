"""All that the decorated tests of one pytest run ask for, and what to call each part of it."""

import inspect
import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from typing import TypeVar

from mvcheck.adapters.loading import load_scheme
from mvcheck.adapters.scheme import Scheme
from mvcheck.declaration import Step
from mvcheck.errors import InputError
from mvcheck.experiments.generated.equation import GENERATED
from mvcheck.experiments.profiles import Profile
from mvcheck.experiments.sizes import GivenRun
from mvcheck.models.model import Model
from mvcheck.runner.plan import Plan, plan_for
from mvcheck.runner.request import Request
from mvcheck.stats.verdict import FALSE_ALARM, FEWEST_SHARES, share

Thing = TypeVar("Thing", bound=Hashable)


@dataclass(frozen=True)
class Subject:
    """A scheme under one profile and seed: a column of the report."""

    scheme: Scheme
    profile: Profile
    seed: int
    horizon: float | None
    given_run: GivenRun
    scope: str


@dataclass(frozen=True)
class Entry:
    """One result that a test wants."""

    subject: Subject
    model: Model | None
    check: str
    named: bool


class Suite:
    def __init__(self) -> None:
        self.entries: list[Entry] = []
        self._plans: dict[Entry, Plan] = {}
        # The same scheme or model in two tests becomes one object, so that they share simulations.
        self._schemes: dict[Hashable, tuple[object, Scheme]] = {}
        self._models: dict[Hashable, Model] = {}

    def add(self, request: Request) -> list[Entry]:
        if not request.subjects:
            raise InputError("Give the decorator a scheme, or set `scheme` in [tool.mvcheck].")
        schemes = list(map(self._scheme, request.subjects))
        plan = plan_for(request.model_copy(update={"subjects": schemes}))
        plan = replace(plan, models=list(map(self._model, plan.models)))
        if not plan.cases:
            raise InputError("Nothing would be checked: name some models and checks.")
        subject = Subject(
            schemes[0], plan.profile, plan.seed, plan.horizon, plan.given_run, plan.scope
        )
        plans = {Entry(subject, *case[1:], plan.named): plan for case in plan.cases}
        self._plans |= plans
        self.entries += plans
        return list(plans)

    def plan_for(self, entry: Entry) -> Plan:
        """The plan of the line that repeats this result, with its share of the whole budget.

        Deselected tests keep their shares, so that -k and xdist change no interval.
        """
        results = len({replace(other, named=False) for other in self.entries})
        pairs = len({(other.subject, other.model) for other in self.entries})
        siblings = [e for e in self.entries if (e.subject, e.model) == (entry.subject, entry.model)]
        whole = self._plans[siblings[0]]
        return replace(
            whole.only((entry.subject.scheme, entry.model, entry.check)),
            named=entry.named,
            budget=whole.budget and whole.budget / pairs,
            began=math.inf,  # under pytest a budget only sets the sizes
            sized_for=tuple(sibling.check for sibling in siblings),
            false_alarm=share(FALSE_ALARM, results) * FEWEST_SHARES,
        )

    def _scheme(self, given: Step | str) -> Scheme:
        key = given if isinstance(given, str) or inspect.ismethod(given) else id(given)
        if key not in self._schemes:
            self._schemes[key] = given, load_scheme(given)  # kept, so that its id stays its own
        return self._schemes[key][1]

    def _model(self, model: Model) -> Model:
        file = model.definition
        key = (file.name, file.source, *sorted(file.overrides.items())) if file.source else model
        return self._models.setdefault(key, model)


def subject_names(entries: Iterable[Entry]) -> dict[Subject, str]:
    subjects = list(dict.fromkeys(entry.subject for entry in entries))
    schemes = _told_apart({s.scheme: (s.scheme.name, s.scheme.spec) for s in subjects})
    names = {}
    for subject in subjects:
        name = schemes[subject.scheme]
        names[subject] = name, f"{name} ({subject.profile.name}, seed {subject.seed})"
    return _told_apart(names)


def model_names(entries: Iterable[Entry]) -> dict[Model | None, str]:
    names: dict[Model | None, tuple[str, str]] = {None: (GENERATED, "")}
    for model in dict.fromkeys(entry.model for entry in entries if entry.model):
        values = ", ".join(f"{k}={v:g}" for k, v in model.definition.overrides.items())
        long_name = f"{model.name} ({values})" if values else ""
        names[model] = model.name, long_name
    return _told_apart(names)


def _told_apart(names: dict[Thing, tuple[str, str]]) -> dict[Thing, str]:
    """Each thing's short name; if that is shared, its long one; and failing that, a number."""
    shorts = [short for short, _ in names.values()]
    chosen: dict[Thing, str] = {}
    for thing, (short, long) in names.items():
        is_shared = shorts.count(short) > 1
        stem = name = long if is_shared and long else short
        number = 1
        while name in chosen.values():
            number += 1
            name = f"{stem} ({number})"
        chosen[thing] = name
    return chosen
