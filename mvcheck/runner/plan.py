"""What a run is to do, validated before any of it is done."""

import itertools
import math
import os
import time
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real

from mvcheck.adapters.isolation import load_apart
from mvcheck.adapters.loading import is_builtin, is_python, load_scheme
from mvcheck.adapters.scheme import Scheme
from mvcheck.arguments import positive_number, whole_number
from mvcheck.checks.registry import (
    ANY_EQUATION,
    CHECK_IDS,
    EQUATION_CHECKS,
    OWN_RUN,
    SCOPES,
    select_checks,
    urgency,
)
from mvcheck.deadline import OutOfTime, ending_at
from mvcheck.declaration import Step
from mvcheck.errors import InputError, unknown_name
from mvcheck.experiments.profiles import Profile, load_profile
from mvcheck.experiments.sizes import GivenRun, Sizes
from mvcheck.files.settings import DEFAULT_MODELS
from mvcheck.models.loading import load_models
from mvcheck.models.model import Model
from mvcheck.models.settings import ParameterSettings
from mvcheck.results.records import MAX_ERROR
from mvcheck.runner.passing import needed_checks
from mvcheck.stats.verdict import FALSE_ALARM, share
from mvcheck.workers.memory import refuse_beyond_memory
from mvcheck.workers.workers import TIMEOUT

_CLOUD_BYTES, _BATCH_BYTES = 1.5e7, 4e5  # for each component, and for each entry of g
# Checks are stopped this far beyond the budget. The promise is 1.2 times it plus 5 s, which leaves
# time to start and to write the report.
_LEEWAY, _LEEWAY_SECONDS = 1.1, 1.5
_PARTICLE_BYTES = 1500  # for each entry of g, in the user's own run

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
    timeout: float = TIMEOUT
    budget: float | None = None
    fail_fast: bool = False
    # By the name of a model, or under "" for all: sizes that were chosen before.
    sizes: Mapping[str, Sizes] = field(default_factory=dict)
    sized_for: tuple[str, ...] = ()  # the checks that share the sizes and budget, if not only these
    omitted: frozenset[tuple[str, str]] = frozenset()  # the models and checks that did not fit then
    given_run: GivenRun = field(default_factory=GivenRun)
    scope: str = "theorems"
    began: float = math.inf  # by `time.monotonic`. Without it, a budget only sets the sizes

    @property
    def deadline(self) -> float:
        return self.began + _seconds_allowed(self.budget)

    @property
    def is_all_ours(self) -> bool:
        """Whether no user's code runs."""
        has_callables = any(m.definition.coefficients.equation is None for m in self.models)
        return all(map(is_builtin, self.schemes)) and not has_callables

    @property
    def generates(self) -> bool:
        return ANY_EQUATION in self.checks

    @property
    def cases(self) -> list[Case]:
        cases: list[Case] = []
        for scheme in self.schemes:
            if self.generates:
                cases.append((scheme, None, ANY_EQUATION))
            for model in self.models:
                cases += [(scheme, model, check) for check in self.checks if check != ANY_EQUATION]
        return cases

    @property
    def implied_cases(self) -> list[Case]:
        """A pass needs these, though they were not named."""
        if not set(self.checks) - {ANY_EQUATION}:
            return []
        implied = [c for c in needed_checks(self.given_run.has_step) if c not in self.checks]
        return list(itertools.product(self.schemes, self.models, implied))

    def gates_on_consistency(self, scheme: Scheme) -> bool:
        """Whether the run fails if the scheme solves another equation."""
        is_excused = "consistency" in scheme.claims.expected_failures
        return "consistency" in self.checks and not is_excused

    @property
    def schedule(self) -> list[Case]:
        """The cases, with the cheap and decisive ones of every model first."""
        return sorted(self.cases, key=lambda case: urgency(case[2]))

    @property
    def stages(self) -> list[list[Case]]:
        """To fail fast, or on a budget, nothing may compete with the first question."""
        if not (self.fail_fast or self.budget):
            return [self.schedule]
        checks = EQUATION_CHECKS if self.budget else ("consistency",)
        first = [case for case in self.schedule if case[2] in checks]
        return [first, self.schedule[len(first) :]]

    def cannot_do_without(self, check: str) -> bool:
        """Whether a run that has no time for this check is inconclusive, and no lesser pass."""
        is_asked_for = check == OWN_RUN and (self.scope == "run" or bool(self.given_run))
        return check in EQUATION_CHECKS or is_asked_for

    def only(self, case: Case) -> "Plan":
        scheme, model, check = case
        return replace(self, schemes=[scheme], models=[model] if model else [], checks=[check])

    @property
    def alpha(self) -> float:
        """Each result's part of the false-alarm budget."""
        return share(self.false_alarm, len(self.cases))


def _memory(models: list[Model], profile: Profile) -> float:
    """Bytes: the long runs' clouds, which are kept; and the arrays of one batch, g among them."""
    kept = sum(_CLOUD_BYTES * profile.samples * model.dimension for model in models)
    return kept + max((_BATCH_BYTES * m.dimension * m.noise_dimension for m in models), default=0)


def _seconds_allowed(budget: float | None) -> float:
    return _LEEWAY * budget + _LEEWAY_SECONDS if budget else math.inf


def load_code(
    scheme: Step | str | Scheme, timeout: float, apart: bool, budget: float | None = None
) -> Scheme:
    spec = os.fspath(scheme) if isinstance(scheme, str | os.PathLike) else ""
    try:
        with ending_at(time.monotonic() + _seconds_allowed(budget)):
            if apart and spec and is_python(spec):
                return load_apart(spec, timeout)
            return load_scheme(scheme)
    except OutOfTime:
        raise InputError(
            f"Loading {spec} took the whole budget, so nothing was checked. Give a larger --budget."
        ) from None


def checked_false_alarm(budget: object) -> float:
    if not isinstance(budget, Real) or not 1e-12 <= float(budget) <= 0.5:
        raise InputError(f"The false-alarm budget must be from 1e-12 to 0.5, not {budget!r}.")
    return float(budget)


def checked_max_error(share: float | None) -> float:
    return MAX_ERROR if share is None else positive_number("--max-error", share)


def make_plan(
    schemes: Iterable[Step | str | Scheme],
    models: Iterable[ModelLike] | ModelLike | None = None,
    checks: Iterable[str] | str | None = None,
    profile: str = "quick",
    seed: int = 0,
    false_alarm: float = FALSE_ALARM,
    overrides: ParameterSettings | None = None,
    horizon: float | None = None,
    timeout: float | None = None,
    budget: float | None = None,
    fail_fast: bool = False,
    sizes: str | None = None,
    apart: bool = False,
    dt: float | None = None,
    particles: int | None = None,
    scope: str | None = None,
    max_error: float | None = None,
) -> Plan:
    """With `apart`, the files of schemes are imported in workers and not here."""
    began = time.monotonic()
    timeout = TIMEOUT if timeout is None else positive_number("The timeout", timeout)
    budget = None if budget is None else positive_number("The budget", budget)
    loaded = [load_code(scheme, timeout, apart, budget) for scheme in schemes]
    if models is None and (solver := next((s for s in loaded if not s.reads_model), None)):
        raise InputError(
            f"The solver {solver.name} has its equation written in, so it needs a model to be held "
            "against. Write the equation in a model file, and give that with --model."
        )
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
    for scheme, equation in itertools.product(loaded, equations):
        scheme.require_parameters_of(equation)
    needed = _memory(equations, load_profile(profile))
    refuse_beyond_memory(needed, "Ask for a smaller profile or model")
    scope = scope or "theorems"
    if not isinstance(scope, str) or scope not in SCOPES:
        raise unknown_name("scope", str(scope), SCOPES)
    chosen = select_checks(SCOPES[scope] if checks is None else checks)
    if checks is None and models is not None and ANY_EQUATION in chosen:
        chosen.remove(ANY_EQUATION)
    return Plan(
        loaded,
        [] if models is None and chosen == [ANY_EQUATION] else equations,
        chosen,
        checks is not None,
        load_profile(profile),
        whole_number("seed", seed, least=0),
        checked_false_alarm(false_alarm),
        None if horizon is None else positive_number("The horizon", horizon),
        timeout,
        budget,
        bool(fail_fast),
        {} if sizes is None else {"": Sizes.parse(sizes)},
        given_run=_given_run(dt, particles, max_error, equations),
        scope=scope,
        began=began,
    )


def _given_run(
    dt: float | None, particles: int | None, max_error: float | None, models: list[Model]
) -> GivenRun:
    given = GivenRun(
        None if dt is None else positive_number("The step dt", dt),
        None if particles is None else whole_number("particles", particles, least=1),
        checked_max_error(max_error),
    )
    if given.particles and models:
        entries = max(model.dimension * model.noise_dimension for model in models)
        refuse_beyond_memory(_PARTICLE_BYTES * given.particles * entries, "Give fewer --particles")
    return given
