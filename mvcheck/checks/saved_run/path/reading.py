"""One pass over a path, in blocks, which keeps all that the checks of its increments need."""

from collections.abc import Iterator
from functools import cached_property, reduce
from itertools import pairwise

import numpy as np

from mvcheck.adapters.runs.saved_run import SavedRun
from mvcheck.arrays import Array
from mvcheck.checks.saved_run.path.increments import Departures, Increments
from mvcheck.checks.saved_run.path.regressions import (
    common_effects,
    drift_weights,
    noise_changes,
    regressors,
    scores,
    shapes,
)
from mvcheck.checks.saved_run.path.tallies import Block, Evenness, Jumps, Signs, Sums
from mvcheck.checks.saved_run.path.windows import window_edges
from mvcheck.models.model import Model
from mvcheck.stats.scores import Scores, stacked

_BLOCK_VALUES = 2**15  # of g at a time, so that the work stays in the processor's cache
_SWAMPING = 0.1  # of the residuals' mean square
_COLLINEAR = 1e-8  # an eigenvalue of the regressors' correlations that counts as 0


class PathReading:
    def __init__(self, run: SavedRun, model: Model) -> None:
        self.run, self.model, self.regressors = run, model, regressors(model)
        self.evenness, self.signs = Evenness(run.states.shape), Signs(run.states.shape)
        self.sums, self.jumps = Sums(model), Jumps(model)
        # For each component, the products of its drift's regressors, and their tops' covariance.
        self.grams = [np.zeros(())] * model.dimension
        self.covariances = [np.zeros(())] * model.dimension
        # For each component's whole noise and its terms, the c^2 in the top for a factor 1 + c.
        self.curvatures = [np.zeros(())] * model.dimension
        # The products of each component's whole noise with its shapes.
        self.noise_overlaps = [np.zeros(())] * model.dimension
        self._used = 0
        with np.errstate(all="ignore"):
            windows = [
                reduce(Scores.plus, map(self._take, self._blocks(first, stop)))
                for first, stop in pairwise(window_edges(run.states.shape[1] - 1))
            ]
            # (1 + windows, regressors), as an `Allowance` is.
            self.scores = stacked([stacked(windows).total(), *windows])
            self.slips = self.scores.slips()

    @property
    def left_out(self) -> float:
        """The share of the increments that began where sound methods differ widely."""
        systems, records, particles, d = self.run.states.shape
        return 1 - self._used / (systems * (records - 1) * particles * d)

    @cached_property
    def drift_misfit(self) -> Array:
        """For each component, the mean square of the residuals that its drift's regressors explain.

        A wrong drift adds about this much to their variance, and to the covariance of any two.
        """
        misfits = []
        for k, gram in enumerate(self.grams):
            sizes = np.sqrt(gram.diagonal())
            # A regressor to which the run gives no weight explains nothing.
            tops = np.nan_to_num(
                self.scores.top[0, self.drift_columns(k)] / sizes, posinf=0, neginf=0
            )
            correlations = np.nan_to_num(gram / np.outer(sizes, sizes), posinf=0, neginf=0)
            inverse = np.linalg.pinv(correlations, _COLLINEAR, hermitian=True)
            misfits.append(tops @ inverse @ tops / self.evenness.count)
        return np.array(misfits)

    @property
    def is_swamped_by_drift(self) -> bool:
        """Whether so much of the residuals is a wrong drift that their noise cannot be told."""
        level = self.evenness.level
        return bool(((level > 0) & (self.drift_misfit > _SWAMPING * level)).any())

    def drift_columns(self, component: int) -> list[int]:
        """Its drift's regressors among all, in the order of its gram."""
        return [
            column
            for column, label in enumerate(self.regressors)
            if label.part == "drift" and label.component == component and label.kind != "rival"
        ]

    def _blocks(self, first: int, stop: int) -> Iterator[Block]:
        run, model = self.run, self.model
        systems, _, particles, d = run.states.shape
        size = max(_BLOCK_VALUES // (systems * particles * d * model.noise_dimension), 2)
        span = float(run.steps[1] - run.steps[0]) * run.dt
        for begin in range(first, stop, size):
            end = min(begin + size, stop)
            states = run.states.read(begin, end + 1).swapaxes(0, 1)
            x, arrivals = (part.reshape(-1, particles, d) for part in (states[:-1], states[1:]))
            times = np.repeat(run.steps[begin:end] * run.dt, systems)
            departures = Departures(model, x, times, span, run.dt, run.rounding)
            yield Block(begin, end - begin, departures.arriving_at(arrivals))

    def _take(self, block: Block) -> Scores:
        for tally in (self.evenness, self.signs, self.sums, self.jumps):
            tally.add(block)
        self._add_products(block.increments)
        self._used += int(block.increments.departures.is_used.sum())
        return scores(block.increments).total()

    def _add_products(self, increments: Increments) -> None:
        departures = increments.departures
        for k in range(self.model.dimension):
            weights = drift_weights(departures, k)
            noisy = weights * np.sqrt(departures.own_variance[:, None, :, k])
            noisy = np.concatenate([noisy, common_effects(departures, k, weights)], axis=-1)
            self.grams[k] = self.grams[k] + _products(weights)
            self.covariances[k] = self.covariances[k] + _products(noisy)
            linear, quadratic = noise_changes(departures, k)
            self.curvatures[k] = self.curvatures[k] + (linear * quadratic).sum(axis=(0, 2))
            overlaps = (linear[:, :1] ** 2 * shapes(departures, k)).sum(axis=(0, 2))
            self.noise_overlaps[k] = self.noise_overlaps[k] + overlaps


def _products(rows: Array) -> Array:
    return (rows @ rows.swapaxes(1, 2)).sum(axis=0)
