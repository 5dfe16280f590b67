"""Holding a scheme against generated equations, and shrinking the one on which it fails."""

import random
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from mvcheck.adapters.calling import Caller, Overflow
from mvcheck.adapters.preparation import prepare
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.checks.generated.equation import Generated
from mvcheck.checks.generated.kinds import any_equation, core_equations
from mvcheck.checks.local_error.probe import Probe
from mvcheck.checks.local_error.screening import is_suspect, is_wrong
from mvcheck.checks.one_step.far_states import MOST_FACTOR
from mvcheck.errors import InputError, SchemeError, UnsupportedModel
from mvcheck.models.model import Model, leaving_self_out

_PARTICLES = (5, 8)  # the second for a scheme that refuses the first
_cubic = cache(Generated(("-x1^3",), ("1",)).model)
_MOST_SHRINKS = 100  # equations tried on the way to a smaller one
_FAR, _FAR_STEP = 1e4, 2.0**-16  # Euler's step overshoots 1500-fold, and a truncated one is stable


@dataclass
class Coverage:
    tried: Counter[str] = field(default_factory=Counter)  # equations, by kind
    refused: Counter[str] = field(default_factory=Counter)
    refusal: str = ""  # the first one's message
    judged: int = 0
    failure: Generated | None = None


def held_to(scheme: Scheme, model: Model) -> tuple[Model, Scheme]:
    """The equation that the scheme says it solves, and no order that this noise allows to none."""
    model = leaving_self_out(model) if scheme.claims.law == "others" else model
    scheme = prepare(model, scheme).applied_to(scheme) if scheme.runs_own_loop else scheme
    order = scheme.claims.strong_order
    if not order or order <= 0.5 or model.noise_kind in ("additive", "commutative"):
        return model, scheme
    return model, replace(scheme, claims=replace(scheme.claims, strong_order=0.5))


def escaping_component(model: Model, scheme: Scheme, seed: int) -> int | None:
    """One along which a far particle is thrown farther out, by a scheme that means to hold them.

    Whether a scheme holds far states back at all is for the checks on the models to say.
    """
    if _escapes(_cubic(), scheme, seed).any():
        return None
    escapes = _escapes(model, scheme, seed)
    return int(escapes.argmax()) if escapes.any() else None


def _escapes(model: Model, scheme: Scheme, seed: int) -> Array:
    d, particles = model.dimension, _PARTICLES[-1]
    x = model.centre + np.random.default_rng(seed).uniform(-1, 1, (d, particles, d))
    x[np.arange(d), 0, np.arange(d)] += _FAR * (-1) ** np.arange(d)
    still = np.zeros((d, particles, model.noise_dimension))
    try:
        y = Caller(scheme, model, np.random.default_rng(seed))(x, _FAR_STEP, still)
    except (SchemeError, InputError):
        return np.zeros(d, dtype=bool)
    return ~(np.abs(y).max(axis=(1, 2)) <= MOST_FACTOR * _FAR)


def _fails(equation: Generated, scheme: Scheme, seed: int, test: Callable[..., bool]) -> bool:
    """Raises what the scheme raises, if it will not take the equation."""
    model = equation.model()
    if equation.is_common and not scheme.claims.strong_order:
        raise UnsupportedModel("A scheme that draws its own noise cannot know which is common.")
    model, scheme = held_to(scheme, model)
    order = min(scheme.claims.strong_order or scheme.claims.weak_order, 1.0)
    for particles in _PARTICLES:
        try:
            probe = Probe(model, scheme, seed, 1.0, particles)
            return test(probe, order) or escaping_component(model, scheme, seed) is not None
        except Overflow:
            return True
        except (SchemeError, InputError):
            if particles == _PARTICLES[-1]:
                raise
    return False


def _find(condition: Callable[[Generated], bool], seed: int, examples: int) -> None:
    """Hypothesis draws equations until one meets the condition, and then shrinks it."""
    from hypothesis import HealthCheck, Phase, Verbosity, find, settings, strategies
    from hypothesis.errors import Flaky, NoSuchExample

    @strategies.composite
    def equations(draw: strategies.DrawFn) -> Generated:
        # Bits and not integers, into which Hypothesis mixes constants from whatever is imported.
        def choose(options: int) -> int:
            bits = [draw(strategies.booleans()) for _ in range((options - 1).bit_length())]
            return sum(bit << k for k, bit in enumerate(reversed(bits))) % options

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


def cover(_: Model, scheme: Scheme, seed: int, drawn: int) -> Coverage:
    """The core, if `drawn` is 0; otherwise so many drawn equations. It stops at a failure."""
    coverage, seen = Coverage(), set()

    def judge(equation: Generated) -> bool:
        if coverage.failure is None and equation not in seen:
            seen.add(equation)
            coverage.tried.update(equation.kinds)
            try:
                coverage.failure = equation if _fails(equation, scheme, seed, is_wrong) else None
                coverage.judged += 1
            except (SchemeError, InputError) as refusal:
                coverage.refused.update(equation.kinds)
                coverage.refusal = coverage.refusal or str(refusal)
        return False

    with np.errstate(all="ignore"):
        if drawn:
            _find(judge, seed, drawn)
        for equation in [] if drawn else core_equations():
            judge(equation)
    return coverage


def smallest_failure(_: Model, scheme: Scheme, seed: int, failure: Generated) -> Generated:
    suspects: dict[Generated, bool] = {}

    def fails(equation: Generated, test: Callable[..., bool] = is_wrong) -> bool:
        try:
            return _fails(equation, scheme, seed, test)
        except (SchemeError, InputError):
            return False

    def is_suspected(equation: Generated) -> bool:
        if equation not in suspects and len(suspects) < _MOST_SHRINKS:
            suspects[equation] = fails(equation, is_suspect)
        return suspects.get(equation, False)

    with np.errstate(all="ignore"):
        _find(is_suspected, seed, _MOST_SHRINKS // 2)
        smaller = [e for e in suspects if suspects[e] and len(e.source) < len(failure.source)]
        failure = next(filter(fails, sorted(smaller, key=lambda e: len(e.source))), failure)
        # Hypothesis shrinks its choices, and cannot take a component out from among the others.
        while pruned := next(filter(fails, failure.pruned()), None):
            failure = pruned
    return failure
