"""What is claimed of a ladder of strong errors: its order or, if it has no slope, its size."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from mvcheck.arrays import Array
from mvcheck.experiments.setup import Setup
from mvcheck.experiments.strong_error import Errors
from mvcheck.notation import show_step
from mvcheck.results.records import Cell, Table
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.regression import fit_ladder, fitted_slope, slope
from mvcheck.stats.verdict import STRICT, Measurement

# In the model's lengths. A method that is off by more at the finest step is not yet in the range
# where an order means anything. A declared tolerance excuses a tenth of that at most.
CONVERGED = 0.05
_EXCUSABLE = CONVERGED / 10
_SAME_SIZE = 3.0  # within this factor of the reference's error, the scheme's may have its cause
_LACK_OF_FIT = 1e-3  # the level of that test. It gives no verdict, and only asks for finer steps
ROUNDING_ONLY = "the error is only rounding, so it has no slope to measure"


def order_claim(setup: Setup, name: str, errors: Errors, least: float) -> Measurement:
    """The slope of log max(e, r) against log dt must be `least` or more.

    Here e(dt) is the scheme's error and r(dt) that of the reference's method at the same step. The
    theorems are upper bounds, and the maximum keeps a scheme that beats the reference from being
    blamed for the reference's error. Two kinds of error have no slope, and pass for being small:

    - rounding: max(e, r) < `setup.negligible` at the finest step;
    - what the declared precision and tolerance add up to: e < (error of a step) * (steps in a unit
      of time), which grows as dt falls.
    """
    errors = errors.weighted()
    own, theirs = errors.norms[-1], errors.reference_norms[-1]
    if max(own, theirs) < setup.negligible:
        return _size_claim(name, own, setup.negligible, ROUNDING_ONLY)

    tiny = (1e-3 * setup.negligible) ** errors.power  # so that an error of 0 has a logarithm
    order = slope(errors.steps, errors.scheme + tiny, errors.power, errors.reference + tiny)
    accumulated = setup.step_error * setup.time / errors.steps[-1]
    if order.bounds(STRICT)[0] < least and own < min(accumulated, _EXCUSABLE * setup.length):
        detail = "the error is within what the declared precision and tolerance can add up to"
        return _size_claim(name, own, accumulated, detail)

    larger = errors.scheme if own >= theirs else errors.reference
    claim = Measurement(
        name,
        order,
        least=least,
        detail=_slope_detail(errors),
        meaning=f"The error stops falling at about {own:.2g}."
        if order.value < 0.15
        else f"The error falls like dt^{order.value:.2f}, where dt^{least:g} or faster is needed.",
        asymptotic=True,
        bends=partial(_bends, errors.steps, larger + tiny, errors.power, least),
    )
    return _unless_reference_unconverged(setup, claim, errors)


def _size_claim(name: str, error: float, most: float, detail: str) -> Measurement:
    name = name.replace("order", "error")
    return Measurement(name, Estimate.exact(error), most=most, detail=detail)


def _slope_detail(errors: Errors) -> str:
    first, last = show_step(errors.steps[0]), show_step(errors.steps[-1])
    detail = f"slope of the L^{errors.power:.3g} error from dt = {first} to {last}"
    if errors.norms[-1] < 0.9 * errors.reference_norms[-1]:
        return f"{detail}; the scheme is more accurate than the reference, whose slope this is"
    return detail


def _bends(steps: Sequence[float], sample: Array, power: float, least: float) -> bool:
    """Whether no line fits, and the last two slopes s1, s2 lead to a next one 2 s2 - s1 < least."""
    if len(steps) < 3:
        return False
    means = sample.mean(axis=0)
    slope_before = fitted_slope(steps[-3:-1], means[-3:-1])
    last_slope = fitted_slope(steps[-2:], means[-2:])
    next_slope = (2 * last_slope - slope_before) / power
    return next_slope < least and fit_ladder(steps, sample, power).p_value < _LACK_OF_FIT


def _unless_reference_unconverged(setup: Setup, claim: Measurement, errors: Errors) -> Measurement:
    """The claim is left open if r is large, or if e <= 3 r and the slopes of both miss."""

    def left_open(finding: str) -> Measurement:
        doubt = f"The reference has not itself converged on this model: {finding}."
        return replace(claim, doubt=doubt, obstacle="reference-unconverged")

    own, theirs = errors.norms[-1], errors.reference_norms[-1]
    if theirs > CONVERGED * setup.length:
        return left_open(f"at dt = {show_step(errors.steps[-1])} it is off by {theirs:.2g}")
    if claim.accepts(claim.estimate.value) or own > _SAME_SIZE * theirs:
        return claim
    order = fitted_slope(errors.steps, errors.reference_norms)
    return claim if claim.accepts(order) else left_open(f"its own order is only {order:.2f}")


def fit_tables(setup: Setup, errors: Errors) -> list[Table]:
    errors = errors.weighted()
    if not errors.norms.min() > setup.negligible:
        return []
    fit = fit_ladder(errors.steps, errors.scheme, errors.power)
    columns: dict[str, list[Cell]] = {
        "dt": [show_step(dt) for dt in errors.steps],
        "error": errors.norms.tolist(),
        "slope from the step before": ["", *(f"{value:.2f}" for value in fit.local_slopes)],
    }
    title = "No one power of dt describes the errors at all the steps"
    if fit.describes_its_data:
        columns["residual"] = [f"{np.expm1(residual):+.1%}" for residual in fit.residuals]
        title = (
            f"Generalised least squares over all the steps: error = {fit.constant:.3g} "
            f"dt^{fit.order.value:.3f}. Lack of fit: p = {fit.p_value:.2g}"
        )
    rows = [list(row) for row in zip(*columns.values(), strict=True)]
    return [Table(title=title, columns=list(columns), rows=rows)]
