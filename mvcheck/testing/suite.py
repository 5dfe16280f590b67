"""All that the decorated tests of one pytest run ask for, and what to call each part of it."""

import inspect
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace
from typing import TypeVar

from mvcheck.adapters.loading import load_scheme
from mvcheck.adapters.scheme import Scheme
from mvcheck.checks.generated.equation import GENERATED
from mvcheck.declaration import Step
from mvcheck.errors import InputError
from mvcheck.experiments.profiles import Profile
from mvcheck.experiments.sizes import GivenRun, Sizes
from mvcheck.files.settings import Settings
from mvcheck.models.loading import settings_that_apply
from mvcheck.models.model import Model
from mvcheck.models.settings import value_lists
from mvcheck.runner.plan import ModelLike, Plan, make_plan
from mvcheck.stats.verdict import FALSE_ALARM, FEWEST_SHARES, share
from mvcheck.testing.marking import Request

Value = TypeVar("Value")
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


@dataclass
class Suite:
    settings: Settings
    profile: str | None  # these are from the command line
    seed: int | None
    horizon: float | None
    sizes: str | None = None
    budget: float | None = None
    overrides: dict[str, str] = field(default_factory=dict)
    dt: float | None = None
    particles: int | None = None
    scope: str | None = None
    max_error: float | None = None
    entries: list[Entry] = field(default_factory=list)
    # The same scheme or model in two tests becomes one object, so that they share simulations.
    _schemes: dict[Hashable, tuple[object, Scheme]] = field(default_factory=dict)
    _models: dict[Hashable, Model] = field(default_factory=dict)

    def add(self, request: Request) -> list[Entry]:
        settings = self.settings
        seed = first_given(self.seed, request.seed, settings.seed)
        models: Iterable[ModelLike] | None = request.models or settings.models
        plan = make_plan(
            [self._scheme(first_given(request.scheme, settings.scheme))],
            models,
            first_given(request.checks, settings.checks),
            first_given(self.profile, request.profile, settings.profile) or "quick",
            0 if seed is None else seed,
            overrides={
                **settings_that_apply(settings.set, request.models),
                **value_lists(request.set),
                **value_lists(self.overrides),
            },
            horizon=first_given(self.horizon, request.horizon, settings.numeric_horizon),
            dt=first_given(self.dt, request.dt, settings.numeric_dt),
            particles=first_given(self.particles, request.particles, settings.numeric_particles),
            scope=first_given(self.scope, request.scope, settings.scope),
            max_error=first_given(self.max_error, request.max_error, settings.max_error),
        )
        plan = replace(plan, models=list(map(self._model, plan.models)))
        if not plan.cases:
            raise InputError("Nothing would be checked: name some models and checks.")
        settled = plan.profile, plan.seed, plan.horizon, plan.given_run, plan.scope
        entries = [
            Entry(Subject(scheme, *settled), model, check, plan.named)
            for scheme, model, check in plan.cases
        ]
        self.entries += entries
        return entries

    def plan_for(self, entry: Entry) -> Plan:
        """The plan of the line that repeats this result, with its share of the whole budget.

        Deselected tests keep their shares, so that -k and xdist change no interval.
        """
        results = len({replace(other, named=False) for other in self.entries})
        subject = entry.subject
        pairs = len({(other.subject, other.model) for other in self.entries})
        return Plan(
            schemes=[subject.scheme],
            models=[entry.model] if entry.model else [],
            checks=[entry.check],
            named=entry.named,
            profile=subject.profile,
            seed=subject.seed,
            horizon=subject.horizon,
            given_run=subject.given_run,
            scope=subject.scope,
            sizes={"": Sizes.parse(self.sizes)} if self.sizes else {},
            budget=None if self.budget is None else self.budget / pairs,
            sized_for=tuple(
                e.check for e in self.entries if (e.subject, e.model) == (subject, entry.model)
            ),
            false_alarm=share(FALSE_ALARM, results) * FEWEST_SHARES,
        )

    def _scheme(self, given: Step | str | None) -> Scheme:
        if given is None:
            raise InputError("Give the decorator a scheme, or set `scheme` in [tool.mvcheck].")
        key = given if isinstance(given, str) or inspect.ismethod(given) else id(given)
        if key not in self._schemes:
            self._schemes[key] = given, load_scheme(given)  # kept, so that its id stays its own
        return self._schemes[key][1]

    def _model(self, model: Model) -> Model:
        file = model.definition
        key = (file.name, file.source, *sorted(file.overrides.items())) if file.source else model
        return self._models.setdefault(key, model)


def first_given(*values: Value | None) -> Value | None:
    return next((value for value in values if value is not None), None)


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
