"""The whole test of long calls, as one task for a worker."""

import math
from dataclasses import dataclass, replace

import numpy as np

from mvcheck.adapters.calling import Caller
from mvcheck.adapters.draw_order import other_order
from mvcheck.adapters.scheme import Scheme
from mvcheck.adapters.solvers.solver import Solver
from mvcheck.arrays import Array
from mvcheck.checks.whole_loop.by_path import Finding, compare_by_path
from mvcheck.checks.whole_loop.comparison import Bench, Comparison, NoReference
from mvcheck.checks.whole_loop.in_law import InLaw, compare_in_law
from mvcheck.checks.whole_loop.lengths import PIECE, Limits, longest_call
from mvcheck.checks.whole_loop.vanishing import AtFixedLength
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.models.model import Model

_TIMED_STEP = 2.0**-16
# Of its last increment, what a call spends if it averages successive ones, as Leimkuhler and
# Matthews's method does. That is sound only for additive noise.
_SPENT_AT_ONCE = (0.1, 0.6)
_SPENT_BY = 4  # steps


@dataclass(frozen=True)
class WholeLoop:
    longest: int = 0
    by_path: Finding | None = None
    in_law: InLaw | None = None
    is_random: bool = False  # beyond its noise, so that a gap was allowed what chance gives
    unfed: str = ""  # why a path that can be fed to short calls cannot be fed to long ones


def measure_whole_loop(
    model: Model, scheme: Scheme, seed: int, unit: float, until: float, limits: Limits
) -> WholeLoop:
    probe = Probe(model, scheme, seed, 1.0)
    if not probe.is_defined:
        return WholeLoop()
    with np.errstate(all="ignore"):
        if not scheme.is_seeded:
            return _without_a_path(Bench(model, probe, "equal"), unit, until, limits)
        bench = Bench(model, probe, "path", _spreads_noise(probe))
        found = _by_path(bench, unit, until, limits)
        if not (found.by_path and found.by_path.fault):
            return found
        # The fault stands, unless the path is shown to have gone to the wrong particles or steps.
        if not (cause := other_order(model, scheme, found.by_path.length, bench.start.shape[1])):
            return found
        unfed = _without_a_path(Bench(model, probe, "equal"), unit, until, limits)
        return replace(unfed, unfed=cause) if unfed.in_law else unfed


def _by_path(bench: Bench, unit: float, until: float, limits: Limits) -> WholeLoop:
    timed = Comparison(bench, unit * _TIMED_STEP)
    try:
        longest = longest_call(timed.afresh, limits)
        finding = compare_by_path(bench, unit, until, longest, limits.own)
        tried = finding.length if finding.fault else longest
        return WholeLoop(tried, finding, is_random=timed.scatter > bench.rounding(PIECE))
    except NoReference:
        return WholeLoop()


def _without_a_path(bench: Bench, unit: float, until: float, limits: Limits) -> WholeLoop:
    """Equal draws show all but a draw that is used twice, and the variance shows that."""
    probe, found = bench.probe, WholeLoop()
    if _draws_can_be_set(bench, unit):
        if _mixes_draws(bench, unit):
            bench = replace(bench, feeding="zero")
        found = _by_path(bench, unit, until, limits)
        if found.by_path and found.by_path.fault:
            return found
    by_step = found.by_path is None or found.is_random
    in_law = compare_in_law(bench.model, probe.scheme, probe.seed, unit, by_step, limits)
    return replace(found, longest=max(found.longest, in_law.longest), in_law=in_law)


def _draws_can_be_set(bench: Bench, unit: float) -> bool:
    probe = bench.probe
    assert isinstance(probe.scheme.step, Solver)
    call = Caller(probe.scheme, bench.model, np.random.default_rng(probe.seed))
    dw = np.zeros((1, 1, bench.start.shape[1], bench.model.noise_dimension))
    _, drawn = call.on_draws(bench.start, unit * _TIMED_STEP, dw, np.empty(0))
    return drawn > 0 or not probe.g.any()


def _mixes_draws(bench: Bench, unit: float) -> bool:
    """As a Brownian bridge does. Equal draws then do not make equal increments."""
    try:
        return AtFixedLength(bench, unit, 2).lasts(PIECE)
    except NoReference:
        return True


def _spreads_noise(probe: Probe) -> bool:
    if probe.model.noise_kind != "additive" or not probe.g.any():
        return False
    dt, x = probe.fine_step("noise"), probe.x[:1]

    def response(steps: int) -> Array:
        impulse = np.zeros((1, steps, *probe.nodes.shape[2:]))
        impulse[0, 0] = math.sqrt(dt) * probe.nodes[1, 0]
        pushed, pulled = (
            Caller(probe.scheme, probe.model, np.random.default_rng(0)).advance(x, dt, dw)
            for dw in (impulse, -impulse)
        )
        return pushed - pulled

    at_once, in_all = response(1), response(_SPENT_BY)
    least, most = _SPENT_AT_ONCE
    return bool(least < np.vdot(at_once, in_all) / np.vdot(in_all, in_all) < most)
