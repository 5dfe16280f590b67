"""The error that a sound method leaves at the run's step, measured from the run's own states."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.adapters.runs.saved_run import Rounding, SavedRun
from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.checks.saved_run.path.increments import Departures, Increments
from mvcheck.checks.saved_run.path.regressions import Regressor, regressors, scores
from mvcheck.checks.saved_run.path.windows import window_edges
from mvcheck.checks.saved_run.path.witnesses import WITNESSES, inside
from mvcheck.models.model import Model

_POINTS = 1024  # particles that are stepped from each chosen record, in a model of few components
_MOST_KEPT = 2**16
_EVEN, _EARLY = 40, 12  # records chosen. A law moves fastest at first
_WARM_UP = 2  # steps of a method with a memory
_ERRORS = 3.0  # of a witness's own sampling
# A sound method that is not among the witnesses may err a little more than they do, or where their
# errors happen to cancel. So each regressor is allowed this share of their worst error as well.
_ELSEWHERE = 0.2


@dataclass(frozen=True, eq=False)
class Starts:
    """Clouds from some of the run's records, each of which stands for a stretch of its steps."""

    x: Array  # (records, copies, M, d)
    times: Array
    stretches: Array  # how many steps each stands for
    windows: Array
    dt: float
    every: int
    rounding: Rounding


@dataclass(frozen=True)
class Allowance:
    # The slips of a sound method, (1 + windows, regressors): over all the steps, and each window's.
    least: Array
    most: Array
    # For each component, how far a sound residual lies from Euler's on the same noise: the root
    # mean square at the worst record, and the largest.
    gap: Array
    largest_gap: Array

    def widened(self, share: float, labels: list[Regressor], bottoms: Array) -> "Allowance":
        """By any error that is this share of the whole drift, or of the whole noise."""
        wholes: list[int] = []  # for each regressor, the whole that heads its group
        for column, label in enumerate(labels):
            wholes.append(column if label.kind == "whole" else wholes[-1])
        with np.errstate(all="ignore"):
            room = np.nan_to_num(share * np.sqrt(bottoms[:, wholes] / bottoms), posinf=0.0)
        return Allowance(
            self.least - room, self.most + room, self.gap + share, self.largest_gap + share
        )


def choose_starts(run: SavedRun, model: Model, seed: int, keeps_size: bool) -> Starts:
    """If it `keeps_size`, the clouds have the run's M, on which a method's error may hang."""
    systems, records, particles, _ = run.states.shape
    rng = np.random.default_rng(seed)
    windows = window_edges(records - 1)
    spaced = [np.linspace(0, records - 1, _EVEN + 1), np.geomspace(1, records - 1, _EARLY), windows]
    edges = np.unique(np.concatenate(spaced).round().astype(int))
    points = max(_POINTS * _EVEN // len(edges) * 4 // max(model.dimension, 4), 64)
    kept = rng.permutation(particles)[: _MOST_KEPT if keeps_size else min(points, _POINTS)]
    copies = max(points // len(kept), 1)
    clouds = [
        run.states.record(index)[np.ix_(rng.integers(systems, size=copies), kept)]
        for index in edges[:-1]
    ]
    return Starts(
        np.array(clouds),
        run.steps[edges[:-1]] * run.dt,
        np.diff(edges),
        np.searchsorted(windows, edges[:-1], side="right") - 1,
        run.dt,
        int(run.steps[1] - run.steps[0]),
        run.rounding,
    )


def measure_allowance(
    model: Model, method: Scheme, seed: int, starts: Starts, is_claimed: bool
) -> Allowance:
    """For the `method` if it `is_claimed`, and else for any that is as accurate as Euler's."""
    rng = np.random.default_rng(seed)
    sums: dict[object, list[_Sums]] = {}
    with np.errstate(all="ignore"):
        for clouds, time in zip(starts.x, starts.times, strict=True):
            trials = _trials(model.at(time), method if is_claimed else None, clouds, starts, rng)
            for witness, found in trials:
                sums.setdefault(witness, []).append(found)
        ranges = [_range_of(rows, starts, model) for rows in sums.values()]
    everything = [row for rows in sums.values() for row in rows]
    return Allowance(
        np.min([least for least, _ in ranges], axis=0),
        np.max([most for _, most in ranges], axis=0),
        np.max([row.gap for row in everything], axis=0),
        np.max([row.largest_gap for row in everything], axis=0),
    )


def _trials(
    model: Model, method: Scheme | None, clouds: Array, starts: Starts, rng: np.random.Generator
) -> Iterator[tuple[object, "_Sums"]]:
    """Each witness's increments, held against Euler's on the same noise."""
    span, x = starts.dt * starts.every, inside(model, clouds)

    def departing(x: Array, time: float) -> Departures:
        return Departures(model, x, np.full(len(x), time), span, starts.dt, starts.rounding)

    def normals(steps: int) -> Array:
        return model.definition.normals(rng, (len(x), steps, x.shape[1]))

    departures = departing(x, model.time)
    if method is None:
        dw = np.sqrt(span) * normals(1)[:, 0]
        euler = departures.by_euler(dw)
        euler_tops = scores(euler).total().top
        for witness in WITNESSES:
            own = departures.arriving_at(witness(model, x, span, dw, rng))
            yield witness, _Sums.of(own, euler, euler_tops)
        return
    call = Caller(method, model, rng)
    if "memory" in method.extras and not method.runs_own_loop:
        x = call.advance(x, starts.dt, np.sqrt(starts.dt) * normals(_WARM_UP))
        departures = departing(x, model.time + _WARM_UP * starts.dt)
    steps = np.sqrt(starts.dt) * normals(starts.every)
    own = departures.arriving_at(call.advance(x, starts.dt, steps))
    euler = departures.by_euler(steps.sum(axis=1))
    yield method, _Sums.of(own, euler, scores(euler).total().top)


@dataclass(frozen=True)
class _Sums:
    """Of one witness at one record. Euler's tops have the mean 0, and take most chance away."""

    top: Array
    bottom: Array
    gap: Array
    largest_gap: Array
    rounding: Array  # for each component, the sum of the squares of the bias that it may leave

    @classmethod
    def of(cls, own: Increments, euler: Increments, euler_tops: Array) -> "_Sums":
        departures = own.departures
        is_finite = np.isfinite(own.residuals)
        own = Increments(departures, np.where(is_finite, own.residuals, euler.residuals))
        found = scores(own).total()
        gaps = np.abs(own.residuals - euler.residuals) + departures.rounding
        used = np.maximum(departures.is_used.sum(axis=(0, 1)), 1)
        # Noise that is far larger than the rounding averages its bias away.
        rounding = departures.rounding
        bias = rounding * np.minimum(1, rounding / np.sqrt(departures.own_variance + 1e-300))
        return cls(
            found.top - euler_tops,
            found.bottom,
            np.sqrt((gaps**2).sum(axis=(0, 1)) / used),
            gaps.max(axis=(0, 1)),
            (bias**2).sum(axis=(0, 1)),
        )


def _range_of(rows: list[_Sums], starts: Starts, model: Model) -> tuple[Array, Array]:
    """From Euler's slip, which is 0, to somewhat beyond this witness's."""
    windows = np.arange(starts.windows.max() + 1)[:, None] == starts.windows
    weights = np.vstack([np.ones(len(rows)), windows]) * starts.stretches
    tops, bottoms = np.array([row.top for row in rows]), np.array([row.bottom for row in rows])
    bottom = weights @ bottoms
    slip = np.nan_to_num(weights @ tops / bottom)
    scatter = weights[..., None] * (tops - slip[:, None] * bottoms)
    error = np.nan_to_num(np.sqrt((scatter**2).sum(axis=1)) / bottom)

    size = np.abs(slip) * np.sqrt(bottom)  # of the error's projection on each regressor
    worst = np.zeros_like(size)
    labels = regressors(model)
    is_rival = np.array([label.kind == "rival" for label in labels])
    for family in {(label.part, label.component) for label in labels}:
        members = np.array([(label.part, label.component) == family for label in labels])
        worst[:, members] = size[:, members & ~is_rival].max(axis=1, keepdims=True)
    # By Cauchy and Schwarz at each record, so that states which have decayed to nothing add none.
    biases = np.array([row.rounding for row in rows])[:, [label.component for label in labels]]
    rounding = weights @ np.sqrt(biases * bottoms) / bottom
    elsewhere = _ELSEWHERE * worst / np.sqrt(bottom)
    room = _ERRORS * error + np.nan_to_num(elsewhere + rounding, posinf=0.0)
    return np.minimum(slip, 0) - room, np.maximum(slip, 0) + room
