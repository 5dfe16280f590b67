"""Holding a scheme against generated equations, and shrinking the one on which it fails."""

import random
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from mvcheck.adapters.calling import Caller, Overflow
from mvcheck.adapters.preparation import prepare
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.errors import InputError, SchemeError, UnsupportedModel
from mvcheck.experiments.generated.equation import Generated
from mvcheck.experiments.generated.kinds import any_equation, core_equations
from mvcheck.experiments.one_step.estimate import held_order, is_suspect, is_wrong
from mvcheck.experiments.one_step.far_states import MOST_FACTOR
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.models.model import Model, leaving_self_out

_PARTICLES = (5, 8)  # the second for a scheme that refuses the first
_cubic = cache(Generated(("-x1^3",), ("1",)).model)
_MOST_SHRINKS = 100  # equations tried on the way to a smaller one
# From so far out Euler's step overshoots 1500-fold, and a truncated one is stable.
_FAR = 1e4
_FAR_STEP = 2.0**-16

Test = Callable[[Probe, float], bool]  # whether one step falls short of an order


@dataclass
class Coverage:
    tried: Counter[str] = field(default_factory=Counter)  # equations, by kind
    refused: Counter[str] = field(default_factory=Counter)
    refusal: str = ""  # the first one's message
    judged: int = 0
    failure: Generated | None = None


def held_to(scheme: Scheme, model: Model) -> tuple[Model, Scheme]:
    """The equation that the scheme says it solves, and the scheme with the order asked of it.

    Unless the noise commutes, no step has a strong order above 1/2 from dw alone.
    """
    scheme = replace(scheme, takes_the_model=False)  # it was tried on another
    if scheme.claims.law == "others":
        model = leaving_self_out(model)
    if scheme.runs_own_loop:
        scheme = prepare(model, scheme).applied_to(scheme)
    order = scheme.claims.strong_order
    if order and order > 0.5 and not model.analysis.noise_commutes:
        scheme = replace(scheme, claims=replace(scheme.claims, strong_order=0.5))
    return model, scheme


def escaping_component(model: Model, scheme: Scheme, seed: int) -> int | None:
    """One along which a far particle is thrown farther out, by a scheme that means to hold them.

    Whether a scheme holds far states back at all is for the checks on the models to say.
    """
    if _escapes(_cubic(), scheme, seed).any():
        return None
    escapes = _escapes(model, scheme, seed)
    return int(escapes.argmax()) if escapes.any() else None


def _escapes(model: Model, scheme: Scheme, seed: int) -> Array:
    """For each component, whether one step throws a particle that is far along it farther out."""
    d = model.dimension
    particles = _PARTICLES[-1]
    x = model.centre + np.random.default_rng(seed).uniform(-1, 1, (d, particles, d))
    for k in range(d):  # system k has its first particle far along component k, on either side
        x[k, 0, k] += _FAR if k % 2 == 0 else -_FAR
    no_noise = np.zeros((d, particles, model.noise_dimension))
    try:
        stepped = Caller(scheme, model, np.random.default_rng(seed))(x, _FAR_STEP, no_noise)
    except (SchemeError, InputError):
        return np.zeros(d, dtype=bool)
    is_held = np.abs(stepped).max(axis=(1, 2)) <= MOST_FACTOR * _FAR  # and NaN is not
    return ~is_held


def _fails(equation: Generated, scheme: Scheme, seed: int, test: Test) -> bool:
    """Whether one step overflows, fails the test at the claimed order, or lets a particle escape.

    Raises what the scheme raises, if it will not take the equation.
    """
    model = equation.model()
    if equation.is_common and not scheme.claims.strong_order:
        raise UnsupportedModel("A scheme that draws its own noise cannot know which is common.")
    model, scheme = held_to(scheme, model)

    def fails_with(particles: int) -> bool:
        try:
            if test(Probe(model, scheme, seed, 1.0, particles), held_order(scheme)):
                return True
            return escaping_component(model, scheme, seed) is not None
        except Overflow:
            return True

    first_choice, second_choice = _PARTICLES
    with suppress(SchemeError, InputError):
        return fails_with(first_choice)
    return fails_with(second_choice)


def _find(condition: Callable[[Generated], bool], seed: int, examples: int) -> None:
    """Hypothesis draws equations until one meets the condition, and then shrinks it."""
    from hypothesis import HealthCheck, Phase, Verbosity, find, settings, strategies
    from hypothesis.errors import Flaky, NoSuchExample

    @strategies.composite
    def equations(draw: strategies.DrawFn) -> Generated:
        # Bits and not integers, into which Hypothesis mixes constants from whatever is imported.
        def choose(options: int) -> int:
            number = 0
            for _ in range((options - 1).bit_length()):
                number = 2 * number + int(draw(strategies.booleans()))
            return number % options

        return any_equation(choose)

    options = settings(
        settings.get_profile("default"),
        database=None,
        deadline=None,
        derandomize=False,
        max_examples=examples,
        phases=(Phase.generate, Phase.shrink),
        suppress_health_check=list(HealthCheck),
        verbosity=Verbosity.quiet,
    )
    with suppress(NoSuchExample, Flaky):
        find(equations(), condition, settings=options, random=random.Random(seed))


def _equations(seed: int, count: int) -> Iterator[Generated]:
    """The fixed ones, and then those that differ among so many draws."""
    yield from core_equations()
    drawn: list[Generated] = []

    def keep(equation: Generated) -> bool:
        drawn.append(equation)
        return False  # Hypothesis only draws here, and is given nothing to shrink

    _find(keep, seed, count)
    yield from dict.fromkeys(drawn)


def cover(_: Model, scheme: Scheme, seed: int, count: int) -> Coverage:
    """Up to the first failure."""
    coverage = Coverage()
    for equation in _equations(seed, count):
        coverage.tried.update(equation.kinds)
        try:
            is_failure = _fails(equation, scheme, seed, is_wrong)
        except (SchemeError, InputError) as refusal:
            coverage.refused.update(equation.kinds)
            coverage.refusal = coverage.refusal or str(refusal)
            continue
        coverage.judged += 1
        if is_failure:
            return replace(coverage, failure=equation)
    return coverage


def smallest_failure(_: Model, scheme: Scheme, seed: int, failure: Generated) -> Generated:
    """The shortest equation found on which the step is wrong, as it is on `failure`.

    Hypothesis shrinks by the quick test. Only an equation that the whole test confirms is kept.
    """
    screened: dict[Generated, bool] = {}

    def fails(equation: Generated, test: Test) -> bool:
        try:
            return _fails(equation, scheme, seed, test)
        except (SchemeError, InputError):
            return False

    def is_suspected(equation: Generated) -> bool:
        if equation not in screened and len(screened) < _MOST_SHRINKS:
            screened[equation] = fails(equation, is_suspect)
        return screened.get(equation, False)

    def first_wrong(equations: Iterable[Generated]) -> Generated | None:
        return next((equation for equation in equations if fails(equation, is_wrong)), None)

    def length(equation: Generated) -> int:
        return len(equation.source)

    _find(is_suspected, seed, _MOST_SHRINKS // 2)
    suspects = [equation for equation, suspected in screened.items() if suspected]
    shorter = [equation for equation in suspects if length(equation) < length(failure)]
    failure = first_wrong(sorted(shorter, key=length)) or failure
    # Hypothesis shrinks its choices, and cannot take a component out from among the others.
    while pruned := first_wrong(failure.pruned()):
        failure = pruned
    return failure
