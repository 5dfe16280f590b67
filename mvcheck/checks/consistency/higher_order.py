"""Has one step what an order above Euler's needs?

A scheme may draw for itself the integrals of the path that its order needs beside dw. The reference
does not know those draws, so the order that they buy cannot be seen on a path. What can be seen is
their law: given dw, they must spread the step as the true integrals would.
"""

from mvcheck.checks.check import Evidence
from mvcheck.experiments.one_step.higher_order import integrals_spread, stage_time
from mvcheck.experiments.one_step.local_error import LocalError
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement

_STAGE_TOLERANCE = 0.1  # the usual slips give 0 or 1
_TOLERANCE = 1.2  # as a factor. A series for Levy areas may be cut short, or the law held fixed


def stage_times(setup: Setup) -> Evidence:
    """Beyond order 1, the drift must on average be taken at the middle of the step."""
    order = max(setup.strong_order or 0, setup.claims.weak_order)
    if order <= 1 or setup.model.definition.is_autonomous or not setup.scheme.reads_model:
        return Evidence([])
    if (stage := setup.simulator.call(stage_time)) is None:
        return Evidence([])
    meaning = (
        f"The stage time is wrong: on average the drift is taken at "
        f"t + {round(stage, 2) + 0.0:g} dt, and order {order:g} needs t + dt/2."
    )
    claim = Measurement(
        "mean stage time",
        Estimate.exact(stage),
        least=0.5 - _STAGE_TOLERANCE,
        most=0.5 + _STAGE_TOLERANCE,
        detail="as a share of dt",
        meaning=meaning,
    )
    return Evidence([claim])


def ceiling_claim(found: LocalError, order: float) -> list[Measurement]:
    if order <= 1 or not found.noise_feeds_drift:
        return []
    return [
        Measurement(
            "order that dw alone allows",
            Estimate.exact(1.0),
            least=order,
            meaning=f"The claim is order {order:g}, but beyond order 1 a step needs the time "
            "integral of the Brownian path, which dw does not determine. Claim order 1, or draw "
            "that integral from `rng`.",
        )
    ]


def drawn_integrals_claim(setup: Setup) -> Measurement:
    claimed, integral = setup.scheme.claimed_order, _integral(setup.model)
    ratio = setup.simulator.call(integrals_spread)
    return Measurement(
        f"spread that it draws for {integral}",
        Estimate.exact(ratio),
        least=1 / _TOLERANCE,
        most=_TOLERANCE,
        detail="of one step, given dw, divided by the equation's",
        meaning=f"The claim is order {claimed:g}, which needs {integral}. Given dw, the scheme's "
        f"own random numbers spread a step {ratio:.2g} times as much as that would.",
    )


def unchecked_order(setup: Setup) -> tuple[str, str]:
    """What a pass does not cover, in a few words and as a remark."""
    beyond = f"the strong order beyond {setup.strong_order:g}"
    return beyond, (
        f"It claims order {setup.scheme.claimed_order:g}, for which it draws "
        f"{_integral(setup.model)} itself. The reference cannot share those draws, so they were "
        f"judged in law, and {beyond} was not checked."
    )


def _integral(model: Model) -> str:
    return "the path's time integral" if model.analysis.noise_commutes else "Levy areas"
