"""Saved runs whose truth is known: sound ones, and the same with a slip of twice the resolution."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from itertools import cycle
from typing import cast

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.adapters.loading import builtin, load_scheme
from mvcheck.adapters.runs.saved_run import SavedRun, StatesInMemory
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.calibration.runs import Judged, summarised
from mvcheck.calibration.specimens import specimen_model
from mvcheck.calibration.specimens.run_methods import METHODS
from mvcheck.checks.saved_run.coefficients import terms_of
from mvcheck.checks.saved_run.law import LAST_MEAN
from mvcheck.checks.saved_run.start import SPREAD
from mvcheck.declaration import Step
from mvcheck.diagnosis.registry import undiagnosed
from mvcheck.engine.simulator import Simulator
from mvcheck.errors import SchemeError, UnsupportedModel
from mvcheck.experiments.saved_run.setup import RunSetup
from mvcheck.experiments.saved_run.terms import drift_terms, pays_for_pairs, term_values
from mvcheck.models.loading import builtin_models
from mvcheck.models.model import Model
from mvcheck.results.records import MAX_ERROR, Result
from mvcheck.runner.saved_run import CHECKS, judge_run
from mvcheck.stats.verdict import FALSE_ALARM, share
from mvcheck.workers.workers import Workers

_CLAIMED = ("tamed", "balanced", "leimkuhler-matthews", "random-batch")  # less accurate than Euler
_CLAIMED_ERROR = 1.0  # which is allowed them, since at these steps they do err by more than a tenth
_STEPS = (1 / 50, 1 / 100, 1 / 256, 1 / 1000)  # of the model's time
_SIZES = ((1, 2000, 500), (1, 500, 1000), (4, 1000, 300), (200, 10, 400), (1, 5000, 200))
_EVERY = (1, 1, 1, 1, 5, 50, 0)  # 0 keeps the last state alone
_MOST_IN_PAIRS, _MOST_VALUES = 200, 5000  # particles, and their components, to bound the work
_ANOTHER_NOISE = 2**32  # added to a seed, to give one that no other run has
_OVERFLOW = 1e6
_SLIP = 2.0  # times the stated resolution


@dataclass(frozen=True)
class Recipe:
    model: str
    method: str
    step: float
    systems: int
    particles: int
    steps: int
    every: int

    def __str__(self) -> str:
        kept = f"every {self.every}" if self.every else "the last state"
        return (
            f"{self.method}, dt = {self.step:.2g} of the model's time, {self.systems} x "
            f"{self.particles} particles, {self.steps} steps, {kept}"
        )


def recipes(count: int, seed: int) -> list[Recipe]:
    """Every model has a turn before any has its next. The rest is drawn at random."""
    rng = np.random.default_rng(seed)
    methods = [*METHODS, "milstein", "split-step", "tem", *_CLAIMED]
    return [
        Recipe(
            model,
            methods[rng.integers(len(methods))],
            _STEPS[rng.integers(len(_STEPS))],
            *_SIZES[rng.integers(len(_SIZES))],
            _EVERY[rng.integers(len(_EVERY))],
        )
        for model, _ in zip(cycle(builtin_models()), range(count))
    ]


def run_saved(recipe: Recipe, seed: int, with_slips: bool = True) -> tuple[Judged, list[Judged]]:
    """The sound run and, if it passes, one with each slip that its report says would fail."""
    model = specimen_model(recipe.model)
    most = _MOST_IN_PAIRS if pays_for_pairs(model) else _MOST_VALUES // model.dimension
    recipe = replace(recipe, particles=min(recipe.particles, most))
    try:
        path = _simulated(recipe, model, _step_of(recipe), seed)
    except (UnsupportedModel, SchemeError):
        path = None
    if path is None:  # the method refuses the model, or is not sound on it
        recipe = replace(recipe, method="tem")
        path = _simulated(recipe, model, _step_of(recipe), seed)
    assert path is not None
    method = builtin(recipe.method if recipe.method in _CLAIMED else "tem")
    simulator = Simulator(model, method, seed, Workers())
    setup, results = _judged(recipe, simulator, path)
    sound = summarised(str(recipe), recipe.model, seed, results)
    if sound.verdict != "pass" or not with_slips:
        return sound, []
    faulty = []
    for name, make in _slips(recipe, setup, results, path, seed).items():
        if (wrong := make()) is not None:
            with undiagnosed():  # only whether it fails is counted
                results = _judged(recipe, simulator, wrong)[1]
            faulty.append(summarised(f"{name}; {recipe}", recipe.model, seed, results))
    return sound, faulty


def _step_of(recipe: Recipe) -> Step | Scheme:
    return METHODS.get(recipe.method) or builtin(recipe.method)


def _dt(recipe: Recipe, model: Model) -> float:
    return recipe.step * model.analysis.scales.time


def _recorded_steps(recipe: Recipe) -> Array:
    return (
        np.arange(0, recipe.steps + 1, recipe.every) if recipe.every else np.array([recipe.steps])
    )


def _simulated(
    recipe: Recipe, model: Model, step: Step | Scheme, seed: int, initial: Array | None = None
) -> Array | None:
    """(R, t, M, d). None if it overflows, which no check needs calibrating for."""
    dt, kept = _dt(recipe, model), set(_recorded_steps(recipe).tolist())
    rng = np.random.default_rng([seed, recipe.steps])
    x = np.array([model.definition.initial(rng, recipe.particles) for _ in range(recipe.systems)])
    x = x if initial is None else initial
    call, records = Caller(load_scheme(step), model, rng, as_given=True), []
    with np.errstate(all="ignore"):
        for taken in range(recipe.steps + 1):
            if not np.abs(x).max() < _OVERFLOW:
                return None
            if taken in kept:
                records.append(x)
            x = call(x, dt, np.sqrt(dt) * model.definition.normals(rng, x.shape[:-1]))
    return np.stack(records, axis=1)


def _judged(recipe: Recipe, simulator: Simulator, path: Array) -> tuple[RunSetup, list[Result]]:
    dt, steps = _dt(recipe, simulator.model), _recorded_steps(recipe)
    run = SavedRun("run", StatesInMemory(path), dt, steps, is_timed=True)
    is_claimed, alpha = recipe.method in _CLAIMED, share(FALSE_ALARM, len(CHECKS))
    allowed = _CLAIMED_ERROR if is_claimed else MAX_ERROR
    setup = RunSetup(run, simulator, is_claimed, alpha, max_error=allowed)
    return setup, judge_run(setup, illustrate=False).results


def _slips(
    recipe: Recipe, setup: RunSetup, results: list[Result], path: Array, seed: int
) -> dict[str, Callable[[], Array | None]]:
    """One component's, chosen at random, as is whether a size is too large or too small."""
    model, rng = setup.model, np.random.default_rng(seed)
    stated = {name: size for result in results for name, size in result.resolution.items()}
    k, side = int(rng.integers(model.dimension)), rng.choice([-1.0, 1.0])
    slips: dict[str, Callable[[], Array | None]] = {}

    def stepped(name: str, size: float | None, extra: Callable[..., Array]) -> None:
        if size is None or size > 1 / _SLIP:
            return
        step = partial(
            _slipped, load_scheme(_step_of(recipe)), partial(extra, k), side * _SLIP * size
        )
        slips[f"{name} times {1 + side * _SLIP * size:.3g}"] = partial(
            _simulated, recipe, model, step, seed + _ANOTHER_NOISE
        )

    for name, extra in ((f"drift{setup.of(k)}", _drift), (f"noise{setup.of(k)}", _noise)):
        stepped(name, stated.get(name), extra)
    terms = terms_of(setup, "drift") if setup.rests_on_increments else []
    if terms := [slip for slip in terms if slip.regressor.component == k]:
        term = terms[rng.integers(len(terms))]
        stepped(term.name, term.resolution(), partial(_term, term.regressor.text))
    if (size := stated.get(SPREAD)) and (start := path[:, 0]).std(axis=1).all():
        middle = start.mean(axis=(0, 1))
        narrower = middle + (start - middle) * max(1 - _SLIP * size, 0.0)
        slips["a narrower start"] = partial(
            _simulated, recipe, model, _step_of(recipe), seed, narrower
        )
    if size := stated.get(LAST_MEAN):
        slips["a shifted last law"] = partial(_shifted, model, path, k, side * _SLIP * size)
    return slips


def _shifted(model: Model, path: Array, k: int, size: float) -> Array | None:
    """By so many spreads. A spread counts as at least a tenth of the model's length."""
    if model.definition.circles:
        return None
    shifted = path.copy()
    shifted[:, -1, :, k] += size * max(
        path[:, -1, :, k].std(), model.analysis.scales.length[k] / 10
    )
    return shifted


def _slipped(
    scheme: Scheme,
    extra: Callable[..., Array],
    size: float,
    model: Model,
    x: Array,
    dt: float,
    dw: Array,
    rng: np.random.Generator,
    memory: dict[str, Array],
) -> Array:
    offered = {"rng": rng, "memory": memory}
    extras = {name: offered[name] for name in scheme.extras}
    step = cast(Step, scheme.step)
    moved = step(model, x.copy(), dt, dw, **extras) + size * extra(model, x, dt, dw)
    return model.analysis.scales.bounds.reflected(moved)


def _only(k: int, values: Array) -> Array:
    return np.where(np.arange(values.shape[-1]) == k, values, 0.0)


def _drift(k: int, model: Model, x: Array, dt: float, dw: Array) -> Array:
    return _only(k, model.drift(x) * dt)


def _noise(k: int, model: Model, x: Array, dt: float, dw: Array) -> Array:
    return _only(k, model.noise(x, dw))


def _term(text: str, k: int, model: Model, x: Array, dt: float, dw: Array) -> Array:
    terms, circles = drift_terms(model, k), model.definition.circles
    seen = x if circles is None else circles.wrapped(x)
    values = term_values(terms, model.drift(x)[..., k], seen, model.time)
    value = values[[term.text for term in terms].index(text)]
    return _only(k, np.broadcast_to(value[..., None], x.shape) * dt)
