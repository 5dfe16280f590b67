"""What a run is to do, validated before any of it is done."""

import os
import shlex
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real

from mvcheck.checks.profiles import Profile, load_profile
from mvcheck.checks.registry import CHECK_IDS, select_checks
from mvcheck.engine.request import whole_number
from mvcheck.errors import InputError, unknown_name
from mvcheck.models.loading import load_models
from mvcheck.models.model import Model
from mvcheck.schemes.declaration import Step
from mvcheck.schemes.loading import Scheme, load_scheme
from mvcheck.settings import DEFAULT_MODELS
from mvcheck.stats.verdict import FALSE_ALARM, FEWEST_SHARES, share

ModelLike = str | os.PathLike[str] | Model
Case = tuple[Scheme, Model, str]


@dataclass(frozen=True)
class Plan:
    schemes: list[Scheme]
    models: list[Model]
    checks: list[str]
    named: bool  # the checks were chosen by name, and run whatever their hypotheses
    profile: Profile
    seed: int
    false_alarm: float

    @property
    def cases(self) -> list[Case]:
        return [(s, m, check) for s in self.schemes for m in self.models for check in self.checks]

    @property
    def alpha(self) -> float:
        """Each result's part of the false-alarm budget."""
        return share(self.false_alarm, len(self.cases))

    def command(self) -> str:
        checks = self.checks if self.named else []
        return self._command(self.schemes, self.models, checks, self.false_alarm)

    def repeat(self, case: Case) -> str:
        """The line that gives this one result again, to the last digit."""
        scheme, model, check = case
        return self._command([scheme], [model], [check], self.alpha * FEWEST_SHARES)

    def _command(
        self, schemes: list[Scheme], models: list[Model], checks: list[str], false_alarm: float
    ) -> str:
        definitions = [model.definition for model in models]
        if not all([s.spec for s in schemes] + [d.spec for d in definitions]):
            return self._call(schemes[0], models, checks, false_alarm)
        words = ["mvcheck", "verify" if len(schemes) == 1 else "compare"]
        words += [scheme.spec for scheme in schemes]
        overrides = {k: v for definition in definitions for k, v in definition.overrides.items()}
        for option, values in (
            ("--model", [definition.spec for definition in definitions]),
            ("--set", [f"{name}={value:.17g}" for name, value in overrides.items()]),
            ("--check", checks),
            ("--profile", [self.profile.name]),
            ("--seed", [str(self.seed)]),
            ("--false-alarm", [repr(false_alarm)] * (false_alarm != FALSE_ALARM)),
        ):
            words += [word for value in values for word in (option, value)]
        return shlex.join(words)

    def _call(self, scheme: Scheme, models: list[Model], checks: list[str], alarm: float) -> str:
        """For a function or a model that the command line cannot name."""
        step = (
            repr(scheme.spec)
            if scheme.spec
            else scheme.name
            if scheme.name.isidentifier()
            else "step"
        )
        shown = [
            repr(d.spec) if d.spec and not d.overrides else "model"
            for d in (model.definition for model in models)
        ]
        return (
            f"mvcheck.verify({step}, models=[{', '.join(shown)}], checks={checks or None!r}, "
            f"profile={self.profile.name!r}, seed={self.seed}"
            + f", false_alarm={alarm!r}" * (alarm != FALSE_ALARM)
            + ")"
        )


def make_plan(
    schemes: Iterable[Step | str | Scheme],
    models: Iterable[ModelLike] | ModelLike | None = None,
    checks: Iterable[str] | str | None = None,
    profile: str = "quick",
    seed: int = 0,
    false_alarm: float = FALSE_ALARM,
    overrides: Mapping[str, float | str] | None = None,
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
    return Plan(
        loaded,
        equations,
        select_checks(checks),
        checks is not None,
        load_profile(profile),
        whole_number("seed", seed, least=0),
        float(false_alarm),
    )
