"""What a run is to do, validated before any of it is done."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from numbers import Real

from mvcheck.checks.profiles import Profile, load_profile
from mvcheck.checks.registry import ANY_EQUATION, CHECK_IDS, select_checks, urgency
from mvcheck.engine.request import positive_number, whole_number
from mvcheck.errors import InputError, unknown_name
from mvcheck.models.loading import load_models
from mvcheck.models.model import Model
from mvcheck.schemes.declaration import Step
from mvcheck.schemes.loading import Scheme, load_scheme
from mvcheck.settings import DEFAULT_MODELS
from mvcheck.stats.verdict import FALSE_ALARM, share

ModelLike = str | os.PathLike[str] | Model
Case = tuple[Scheme, Model | None, str]  # no model for the check that generates its own


@dataclass(frozen=True)
class Plan:
    schemes: list[Scheme]
    models: list[Model]
    checks: list[str]
    named: bool  # the checks were chosen by name, and run whatever their hypotheses
    profile: Profile
    seed: int
    false_alarm: float
    horizon: float | None = None

    @property
    def generates(self) -> bool:
        return ANY_EQUATION in self.checks

    @property
    def cases(self) -> list[Case]:
        on_models = [(m, c) for m in self.models for c in self.checks if c != ANY_EQUATION]
        return [
            (scheme, model, check)
            for scheme in self.schemes
            for model, check in [(None, ANY_EQUATION)] * self.generates + on_models
        ]

    @property
    def schedule(self) -> list[Case]:
        """The cases, with the cheap and decisive ones of every model first."""
        return sorted(self.cases, key=lambda case: urgency(case[2]))

    def only(self, case: Case) -> "Plan":
        scheme, model, check = case
        return replace(self, schemes=[scheme], models=[model] if model else [], checks=[check])

    @property
    def alpha(self) -> float:
        """Each result's part of the false-alarm budget."""
        return share(self.false_alarm, len(self.cases))


def make_plan(
    schemes: Iterable[Step | str | Scheme],
    models: Iterable[ModelLike] | ModelLike | None = None,
    checks: Iterable[str] | str | None = None,
    profile: str = "quick",
    seed: int = 0,
    false_alarm: float = FALSE_ALARM,
    overrides: Mapping[str, float | str] | None = None,
    horizon: float | None = None,
) -> Plan:
    loaded = [load_scheme(scheme) for scheme in schemes]
    for scheme in loaded:
        for check in scheme.claims.expected_failures:
            if check not in CHECK_IDS:
                raise unknown_name(f"check in {scheme.name}'s expected_failures:", check, CHECK_IDS)
    if isinstance(models, str | os.PathLike | Model):
        models = [models]
    wanted = list(DEFAULT_MODELS if models is None else models)
    once = [model for k, model in enumerate(wanted) if model not in wanted[:k]]
    equations = load_models(once, overrides)
    for kind, things in (("model", equations), ("scheme", loaded)):
        names = [thing.name for thing in things]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise InputError(f"Two {kind}s are called {twice!r}. Give each a name of its own.")
    if not isinstance(false_alarm, Real) or not 1e-12 <= false_alarm <= 0.5:
        raise InputError(f"The false-alarm budget must be from 1e-12 to 0.5, not {false_alarm!r}.")
    chosen = select_checks(checks)
    if checks is None and models is not None:
        chosen.remove(ANY_EQUATION)
    return Plan(
        loaded,
        [] if models is None and chosen == [ANY_EQUATION] else equations,
        chosen,
        checks is not None,
        load_profile(profile),
        whole_number("seed", seed, least=0),
        float(false_alarm),
        None if horizon is None else positive_number("The horizon", horizon),
    )
