"""Naming the equation of a solver that is judged in law, because a slip hides its order of draws.

A draw is known by the column of the model's g along which it moves a particle. If the code has
another g, no draw is known. But its own g can be measured, and the draws known by that.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cache

import numpy as np

from mvcheck.adapters.draw_order import Unwired, find_wiring, trial_cloud
from mvcheck.adapters.own_noise import ShortRun
from mvcheck.adapters.own_root import fewest_particles
from mvcheck.adapters.preparation import is_one_step
from mvcheck.adapters.scheme import Scheme
from mvcheck.adapters.solvers.solver import Solver
from mvcheck.arrays import Array
from mvcheck.diagnosis.explanation import Explanation
from mvcheck.diagnosis.naming.naming import has_formulas, name_equation
from mvcheck.diagnosis.naming.proof import ROWS
from mvcheck.errors import InputError, SchemeError, UnsupportedModel
from mvcheck.experiments.one_step.curves import FAR, NEAR
from mvcheck.experiments.one_step.estimate import estimate_step
from mvcheck.experiments.one_step.probe import PARTS, Probe
from mvcheck.models.model import Model

_SMALL_STEP = 2.0**-24  # so that a draw reaches no other particle through the drift
_PARTICLES = 5  # at which the code's columns are matched with the model's
_MOST_DRAWS = 4  # for each particle and Brownian motion
_MOVES = 1e-3  # of a draw's largest effect: a particle that moves by less is not driven by it
_OPPOSITE = -0.9995  # the cosine between a column and the model's, if the draw is subtracted


def name_by_own_draws(model: Model, scheme: Scheme, seed: int) -> Explanation | None:
    """A task for a worker."""
    if not (has_formulas(model) and scheme.draws_its_own_noise):
        return None
    with suppress(Unwired, SchemeError, UnsupportedModel, InputError):
        by_path, limits = _by_path(model, scheme), []
        for size in (*reversed(NEAR), *FAR[:2]):
            probe = Probe(model, by_path, seed, size, fewest_rows=ROWS)
            found = map(estimate_step(probe).limit, PARTS) if probe.is_defined else []
            settled = [limit for limit in found if limit.is_settled]
            if size in NEAR and len(settled) < len(PARTS):
                return None
            limits += settled
        return name_equation(limits)
    return None


def _by_path(model: Model, scheme: Scheme) -> Scheme:
    """The same solver, judged by path."""
    assert isinstance(scheme.step, Solver)
    dt = model.analysis.scales.time * _SMALL_STEP

    @cache
    def columns_as_drawn(particles: int, shift: int) -> Array:
        run = ShortRun(model, scheme, trial_cloud(model, particles, shift), dt)
        if not 0 < run.draws <= _MOST_DRAWS * particles * model.noise_dimension:
            raise Unwired("it does not take a few draws for each particle")
        return _columns(run.responses(about=np.zeros(run.draws)))

    count = max(_PARTICLES, fewest_particles(model))
    to_model = _matching(columns_as_drawn(count, 0), model.diffusion(trial_cloud(model, count)[0]))

    def trial(steps: int, particles: int, shift: int) -> tuple[ShortRun, Array]:
        columns = columns_as_drawn(particles, shift)
        if columns.shape[-1] != len(to_model):
            raise Unwired("it has other Brownian motions at other sizes")
        x = trial_cloud(model, particles, shift)
        return ShortRun(model, scheme, x, dt, steps), columns @ to_model

    solver = replace(scheme.step, wiring=find_wiring(model, trial))
    wired = replace(scheme, step=solver, claims=replace(scheme.claims, strong_order=0.5))
    return replace(wired, extras=wired.extras - {"memory"}) if is_one_step(model, wired) else wired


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
