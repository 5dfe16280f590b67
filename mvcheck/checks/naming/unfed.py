"""Naming the equation of a solver that is judged in law, because a slip hides its order of draws.

A draw is known by the column of the model's g along which it moves a particle. If the code has
another g, no draw is known. But its own g can be measured, and the draws known by that.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.adapters.own_root import fewest_particles
from mvcheck.adapters.preparation import is_one_step
from mvcheck.adapters.scheme import Scheme
from mvcheck.adapters.solvers.solver import Solver
from mvcheck.adapters.solvers.wiring import Unwired, find_wiring
from mvcheck.arrays import Array
from mvcheck.checks.local_error.diagnosis import with_formulas
from mvcheck.checks.naming.naming import has_formulas, name_equation
from mvcheck.checks.naming.proof import ROWS
from mvcheck.errors import InputError, SchemeError, UnsupportedModel
from mvcheck.experiments.one_step.curves import FAR, NEAR, exact_share
from mvcheck.experiments.one_step.limits import Limit, limit_of
from mvcheck.experiments.one_step.probe import PARTS, Probe, Reading
from mvcheck.models.model import Model
from mvcheck.results.records import Solved

_SMALL_STEP = 2.0**-24  # so that a draw reaches no other particle through the drift
_PARTICLES = 5  # at which the code's columns are matched with the model's
_MOST_DRAWS = 4  # for each particle and Brownian motion
_MOVES = 1e-3  # of a draw's largest effect: a particle that moves by less is not driven by it
_OPPOSITE = -0.9995  # the cosine between a column and the model's, if the draw is subtracted
_HALVINGS = range(8, 28, 2)


def diagnose_unfed(model: Model, scheme: Scheme, seed: int) -> tuple[list[str], Solved] | None:
    if not has_formulas(model):
        return None
    try:
        with np.errstate(all="ignore"):
            return _diagnose(model, _fed(model, scheme), seed)
    except (Unwired, SchemeError, UnsupportedModel, InputError):
        return None


def _diagnose(model: Model, scheme: Scheme, seed: int) -> tuple[list[str], Solved] | None:
    limits = []
    for size in (*reversed(NEAR), *FAR[:2]):
        probe = Probe(model, scheme, seed, size, fewest_rows=ROWS)
        found = _limits_at(probe) if probe.is_defined else []
        if size in NEAR and len(found) < len(PARTS):
            return None
        limits += found
    if not (naming := name_equation(limits)):
        return None
    return with_formulas(naming, limits), naming.solved


def _limits_at(probe: Probe) -> list[Limit]:
    """Those that there are. Finer steps are read only until they are known to the last digits."""
    readings: list[Reading] = []
    for halvings in _HALVINGS:
        readings.append(probe.read(probe.scales.time * 2.0**-halvings, draws=1))
        limits = [limit_of(part, probe, readings) for part in PARTS if readings[1:]]
        if limits and all(map(_is_exact, limits)):
            break
    return [limit for limit in limits if limit.is_settled]


def _is_exact(limit: Limit) -> bool:
    size = np.abs(limit.value).max() + np.abs(limit.stated).max()
    return limit.is_settled and limit.tolerance.max() <= exact_share(limit.probe.scheme) * size


def _fed(model: Model, scheme: Scheme) -> Scheme:
    """The same solver, judged by path."""
    assert isinstance(scheme.step, Solver)
    dt = model.analysis.scales.time * _SMALL_STEP

    def cloud(particles: int, shift: int) -> Array:
        offsets = np.random.default_rng(particles).uniform(0.3, 1.3, (particles, model.dimension))
        return model.analysis.scales.place(np.roll(offsets, shift, axis=0))

    def move(steps: int, particles: int, draws: Array, shift: int) -> tuple[Array, int]:
        x = cloud(particles, shift)[None]
        dw = np.zeros((1, steps, particles, model.noise_dimension))
        state, drawn = Caller(scheme, model, np.random.default_rng(0)).on_draws(x, dt, dw, draws)
        return (state - x)[0] / np.sqrt(dt), drawn

    @cache
    def columns_as_drawn(particles: int, shift: int) -> Array:
        drawn = move(1, particles, np.empty(0), shift)[1]
        if not 0 < drawn <= _MOST_DRAWS * particles * model.noise_dimension:
            raise Unwired("it does not take a few draws for each particle")
        calm = move(1, particles, np.zeros(drawn), shift)[0]
        moves = [move(1, particles, unit, shift)[0] for unit in np.eye(drawn)]
        return _columns(np.array(moves) - calm)

    fewest = fewest_particles(model)
    count = max(_PARTICLES, fewest)
    to_model = _matching(columns_as_drawn(count, 0), model.diffusion(cloud(count, 0)))

    def trial(steps: int, particles: int, draws: Array, shift: int) -> tuple[Array, Array, int]:
        columns = columns_as_drawn(particles, shift)
        if columns.shape[-1] != len(to_model):
            raise Unwired("it has other Brownian motions at other sizes")
        state, drawn = move(steps, particles, draws, shift)
        return state, columns @ to_model, drawn

    solver = replace(scheme.step, wiring=find_wiring(trial, model.definition.common_noise, fewest))
    fed = replace(scheme, step=solver, claims=replace(scheme.claims, strong_order=0.5))
    return replace(fed, extras=fed.extras - {"memory"}) if is_one_step(model, fed) else fed


def _columns(responses: Array) -> Array:
    """From the responses (draws, M, d) to each draw: g (M, d, motions), in the order drawn."""
    sizes = np.linalg.norm(responses, axis=-1)
    drives = sizes > _MOVES * sizes.max(axis=1, keepdims=True)
    if len(set(drives.sum(axis=0))) > 1 or not drives.any():
        raise Unwired("the particles do not have equally many draws")
    return np.array([responses[drives[:, i], i].T for i in range(responses.shape[1])])


def _matching(own: Array, stated: Array) -> Array:
    """The signed permutation (motions, m) that takes each column to the likest of the model's."""
    from scipy.optimize import linear_sum_assignment

    if own.shape[-1] > stated.shape[-1]:
        raise Unwired("it has more Brownian motions than the model")
    norms = np.outer(np.linalg.norm(own, axis=(0, 1)), np.linalg.norm(stated, axis=(0, 1)))
    cosines = np.nan_to_num(np.einsum("aij,aik->jk", own, stated) / norms)
    # Where the columns are alike, as in one dimension, the order of the draws decides.
    in_order = 1e-3 * np.eye(*cosines.shape)
    matching = np.zeros_like(cosines)
    for j, k in zip(*linear_sum_assignment(np.abs(cosines) + in_order, maximize=True), strict=True):
        matching[j, k] = -1.0 if cosines[j, k] < _OPPOSITE else 1.0
    return matching
