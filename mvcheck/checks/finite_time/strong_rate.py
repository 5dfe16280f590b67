"""The strong error falls at the claimed order."""

import math

from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.consistency.higher_order import (
    ceiling_claim,
    drawn_integrals_claim,
    unchecked_order,
)
from mvcheck.checks.consistency.local_error import local_error, speed_claim
from mvcheck.checks.finite_time.order import CONVERGED, fit_tables, order_claim
from mvcheck.checks.hypotheses import rate_theorem
from mvcheck.checks.theorems import strong_rate_scope
from mvcheck.engine.experiment import Run
from mvcheck.engine.starts import BULK, INITIAL
from mvcheck.experiments.figures import log_log, mean_series, slope_guide
from mvcheck.experiments.ladder import Ladder
from mvcheck.experiments.setup import Setup
from mvcheck.experiments.stored_errors import LABELS, errors_to_store
from mvcheck.experiments.strong_error import Errors, run_ladder, strong_ladder
from mvcheck.notation import show_step, show_steps
from mvcheck.stats.intervals import ratio_of_means
from mvcheck.stats.regression import slope
from mvcheck.stats.verdict import STRICT, Measurement

_RECORDS = 32  # errors are averaged over many times, lest one rare excursion outweigh the rest
_FITTED = 3  # levels at the fine end, since the theorem is for small steps
_SLOPE_TOLERANCE = 0.1  # a fifth of the gap between orders 1/2 and 1
_FAR_WORSE = 30.0  # times the reference's error. Sound schemes' constants differ by less


def measure(setup: Setup) -> Evidence:
    """For the claimed order p, the L^q error must have a slope of p - 0.1 or more."""
    order = setup.strong_order or 0.5
    scope = strong_rate_scope(setup.constants, setup.model.analysis.truncation.kappa)
    # The range of q is open at p0. Beyond 4 the mean hangs on a few particles.
    higher = min(round(0.98 * (scope.largest_q or 2.0), 1), 4.0)
    ladder, systems = _ladder(setup, (2.0, higher) if higher > 2 else (2.0,))
    values = run_ladder(setup, ladder, systems)

    least = round(order - setup.tolerance(_SLOPE_TOLERANCE), 6)
    by_power = [Errors.of(ladder, values, power) for power in ladder.powers]
    finest = by_power[0].finest(_FITTED)
    claims = [order_claim(setup, "order", finest, least)]
    # A higher power has heavier tails, and needs the whole ladder.
    claims += [order_claim(setup, f"order, q = {higher:g}", e, least) for e in by_power[1:]]
    unconfirmed = ""
    if (
        rate_theorem(setup)
        and (reached := _reference_falls_short(setup, finest, least)) is not None
    ):
        claims = [_ratio_claim(finest)]
        unconfirmed = (
            f"Strong order {order:g} is not confirmed: on this model the reference itself does "
            f"not show it, and has the slope {reached:.2f}. The scheme's error is "
            f"{claims[0].estimate.value:.2g} times the reference's."
        )
    # A slope cannot tell a small wrong term, or a lower order, that takes over further down.
    found = local_error(setup)
    claims += [speed_claim(found, "drift", order), speed_claim(found, "noise", order)]
    claims += ceiling_claim(found, order)
    unseen, remarks = [], []
    if setup.scheme.claimed_order:
        claims.append(drawn_integrals_claim(setup))
        gap, remark = unchecked_order(setup)
        unseen, remarks = [gap], [remark]

    series = [mean_series(f"L^{e.power:g}", ladder.steps, e.scheme, e.power) for e in by_power]
    if (by_power[0].scheme != by_power[0].reference).any():
        series.append(mean_series("reference, L^2", ladder.steps, by_power[0].reference, 2))
    series.append(slope_guide(series[0], order))
    (reference,) = ladder.references
    return Evidence(
        claims,
        [log_log("Strong error against the step", "dt", "error", series)],
        {
            "dt": show_steps(ladder.steps),
            "reference": f"{reference.method} at {show_step(reference.dt)}",
            "M": ladder.particles,
            "systems": systems,
            "T": setup.horizon,
        },
        errors=errors_to_store(ladder, finest, setup.model),
        unconfirmed=unconfirmed,
        unseen=unseen,
        remarks=remarks,
        statement=_statement(order),
        tables=[] if found.wrong_equation else fit_tables(setup, by_power[0]),  # it has no order
    )


def _reference_falls_short(setup: Setup, errors: Errors, least: float) -> float | None:
    """The reference's own order, if it converges but no finer step is going to show `least`."""
    errors = errors.weighted()
    if not setup.negligible < errors.reference_norms[-1] <= CONVERGED * setup.length:
        return None
    order = slope(errors.steps, errors.reference, errors.power)
    # A truncation ball that cuts into the law lowers the slope, but only at the coarser steps.
    is_final = setup.refinements > 0 or math.isinf(setup.model.radius(errors.steps[0]))
    is_last = setup.refinements == setup.MOST_REFINEMENTS
    if is_final and order.value < least:
        return order.value
    if is_last and order.bounds(STRICT)[0] < least:
        return order.value
    return None


def _ratio_claim(errors: Errors) -> Measurement:
    """In place of the order, where even the reference does not show that."""
    errors = errors.weighted()
    ratio = ratio_of_means(errors.scheme[:, -1], errors.reference[:, -1])
    ratio = ratio.map(lambda value: value ** (1 / errors.power))
    return Measurement(
        "error, divided by the reference's",
        ratio,
        most=_FAR_WORSE,
        detail=f"at dt = {show_step(errors.steps[-1])}",
        meaning=f"The error is {ratio.value:.2g} times the reference's own at the same step.",
    )


def _statement(order: float) -> str:
    power = {0.5: "q/2", 1.0: "q"}.get(order, f"{order:g}q")
    statement = (
        rf"$\mathbb{{E}}|X_t - \bar{{Y}}_t|^q \leq C_T\,\Delta^{{{power}}}$ for $t \leq T$, "
        "where $X$ solves the particle system on the same Brownian path."
    )
    if order == 0.5:
        return statement
    return f"{statement} This is the claimed order, {order:g}, in place of the theorem's 1/2."


def _ladder(setup: Setup, powers: tuple[float, ...]) -> tuple[Ladder, int]:
    records = setup.records(_RECORDS)
    times = tuple(setup.horizon * k / records for k in range(1, records + 1))
    if setup.profile.published:
        steps = tuple(setup.step(k) for k in range(8, 13))
        particles, systems, finest = 5000, 10 * 2**setup.doublings, steps[-1] / 4
    else:
        steps = tuple(setup.step(k) for k in range(7, 12))
        # Where all the noise is common, a system is one sample however many particles it has.
        is_one_sample = len(setup.model.definition.common_noise) == setup.model.noise_dimension
        particles, systems = (16, 256) if is_one_sample else (128, 32)
        particles, systems = setup.first_look(particles >> setup.refinements, systems)
        # A reference 8 times finer than the last level biases a slope of 1/2 by +0.04. One of
        # order 1 shares no error of order 1/2 with the scheme, and need not be so fine.
        has_order_one = setup.model.noise_kind == "additive" and not rate_theorem(setup)
        finest = steps[-1] / (4 if has_order_one and (setup.strong_order or 0) <= 0.5 else 8)
    reference = Run(finest, setup.reference, INITIAL if setup.profile.published else BULK)
    return strong_ladder(LABELS[CHECK.id], particles, times, steps, reference, powers), systems


CHECK = Check(
    id="strong-rate",
    title="The strong error falls at the claimed order",
    theorem="Theorems 3.8 and 4.4",
    statement=_statement(0.5),
    measure=measure,
    hypotheses=(rate_theorem,),
    measures_reference=True,
    over_horizon=True,
    pathwise=True,
)
