"""Whether a mutant of a step is wrong, from its difference to the original. No check has a say."""

from contextlib import suppress
from functools import cache
from typing import Literal, NamedTuple

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.adapters.loading import load_scheme
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.calibration.mutants.mutation import Mutant, unchanged
from mvcheck.calibration.specimen import Original
from mvcheck.equations.reading.model_file import ModelFile
from mvcheck.errors import InputError, SchemeError
from mvcheck.models.model import Model, model_of

# In rising order. "Harmless" differs, but by no more than the claimed order allows.
Label = Literal["raises", "same", "harmless", "wrong"]
LABELS: tuple[Label, ...] = ("raises", "same", "harmless", "wrong")

_DRIFT = '["-u^3 + v - E[u*w]/4", "-v^3 - u/2 + E[atan(v - 3*w\')]", "-w^3 + cos(u) + 2*E[v]"]'
_NOISES = (
    "[[1, 0.3, 0], [-0.5, 0.8, 0.2], [0.4, 0, 1.2]]",
    '[["u + v", "2*u - v", "v"], ["v + w", "2*v - w", "w"], ["w", "2*w", 0]]',
    '[["cos(v)", "u/3"], ["(u + 1)*cos(v)", "(u + 1)*u/3"], [0, "sin(E[w] + u)"]]',
    '[["u*v/4", "E[v]", 1], ["w", "cos(u)", 0], ["1 + E[u^2]", 0.5, "v - w"]]',
    '["1 + u^2/2", "sin(v)", "w"]',
)
_STEPS = (0.7 * 2.0**-16, 0.7 * 2.0**-24)
_PARTICLES = 5
_ROUNDING = 1e-6
_ORDER_MARGIN = 0.1
_FAR = 1e3
_FAR_STEP = 2.0**-8
_HELD = 10 * _FAR  # a run from afar that ends within this was held back
_LOST = 1e8  # and one that ends beyond this was not


@cache
def _equations() -> list[Model]:
    start = 'state = ["u", "v", "w"]\ninitial = ["normal(1, 1)", 0, "normal(0, 1)"]\n'
    ball = '[truncation]\nradius = "3*dt^(-1/6)"\ncentre = [0.5, -1, 0.25]'
    sources = [f"{start}drift = {_DRIFT}\ndiffusion = {noise}\n{ball}" for noise in _NOISES]
    return [model_of(ModelFile(source, "labelling").define({})) for source in sources]


def label(mutant: Mutant) -> Label:
    """The highest that it gets on any of the equations."""
    scheme = load_scheme(mutant.declared())
    found: Label = "raises"
    for model in _equations():
        with suppress(SchemeError, InputError), np.errstate(all="ignore"):
            found = max(found, _label_on(model, scheme, mutant.original), key=LABELS.index)
        if found == "wrong":
            break
    return found


def _label_on(model: Model, scheme: Scheme, original: Original) -> Label:
    """A mutant is wrong if its gap to the original shrinks with dt more slowly than its order
    needs, or if it loses a far start that the original holds.
    """
    ends, usual = _runs_of_original(original, model)
    sizes = []  # for each step, the gaps in the drift and in the noise
    for dt, end in zip(_STEPS, ends, strict=True):
        gap = _short_run(scheme, model, dt) - end
        mean = gap.reshape(-1, *_inputs(model).clouds.shape).mean(axis=0)
        sizes.append([np.abs(mean).max() / dt, np.abs(gap).max() / np.sqrt(dt)])
    coarse, fine = np.array(sizes)
    fall = (_STEPS[1] / _STEPS[0]) ** ((scheme.claims.strong_order or 0.5) - _ORDER_MARGIN)
    if not ((fine <= _ROUNDING) | (fine <= fall * coarse)).all():
        return "wrong"
    far = _far_run(scheme, model)
    if np.abs(usual).max() < _HELD and not np.abs(far).max() < _LOST:
        return "wrong"
    is_same = (coarse <= _ROUNDING).all() and np.allclose(usual, far, equal_nan=True)
    return "same" if is_same else "harmless"


class _Inputs(NamedTuple):
    clouds: Array
    quadrature: Array  # the normal draws of a short run
    path: Array  # those of a run from afar


@cache
def _inputs(model: Model) -> _Inputs:
    rng = np.random.default_rng(1)
    m = model.noise_dimension
    clouds = rng.normal(size=(2, _PARTICLES, 3)) * 0.7 + [[[0.5]], [[-0.3]]]
    # Each draw in turn is +-sqrt(n), so their mean is 0 and their covariance I. Steps without noise
    # come before and after: a scheme with a memory starts up in one, and spends in the others.
    n = _PARTICLES * m
    turned = np.linalg.qr(rng.normal(size=(n, n)))[0] * np.sqrt(n)
    draws = np.zeros((4, 4 * n, _PARTICLES, m))
    draws[1] = np.concatenate([turned, -turned]).repeat(2, axis=0).reshape(-1, _PARTICLES, m)
    return _Inputs(clouds, draws, rng.normal(size=(64, 2, _PARTICLES, m)))


@cache
def _runs_of_original(original: Original, model: Model) -> tuple[list[Array], Array]:
    scheme = load_scheme(unchanged(original).declared())
    return [_short_run(scheme, model, dt) for dt in _STEPS], _far_run(scheme, model)


def _short_run(scheme: Scheme, model: Model, dt: float) -> Array:
    clouds, draws, _ = _inputs(model)
    return _run(scheme, model, np.tile(clouds, (draws.shape[1] // 2, 1, 1)), dt, draws)


def _far_run(scheme: Scheme, model: Model) -> Array:
    clouds, _, draws = _inputs(model)
    return _run(scheme, model, _FAR * clouds, _FAR_STEP, draws)


def _run(scheme: Scheme, model: Model, x: Array, dt: float, draws: Array) -> Array:
    call = Caller(scheme, model, np.random.default_rng(0))
    for normals in draws:
        x = call(x, dt, np.sqrt(dt) * normals)
    return x
