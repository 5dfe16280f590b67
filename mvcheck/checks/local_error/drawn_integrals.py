"""A scheme that draws for itself the integrals of the path that its order needs beside dw.

The reference does not know those draws, so the order that they buy cannot be seen on a path. What
can be seen is their law: given dw, they must spread the step as the true integrals would.
"""

import math

import numpy as np

from mvcheck.adapters.scheme import Scheme
from mvcheck.experiments.one_step.ito_taylor import time_integral_spread
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.experiments.setup import Setup
from mvcheck.models.model import Model
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.verdict import Measurement

_HALVINGS, _INEXACT_HALVINGS = 16, 8  # of the unit of time, at which the spread is read
_PAIRS, _CALLS = 16, 32  # of nodes in a call. One common motion is then read to about 2 %
_TOLERANCE = 1.2  # as a factor. A series for Levy areas may be cut short, or the law held fixed
_NEXT_ORDER = 4.0  # times sqrt(dt): the share of such a term that the next one may be


def drawn_integrals_claim(setup: Setup) -> Measurement:
    claimed, integral = setup.scheme.claimed_order, _integral(setup.model)
    ratio = setup.simulator.call(_spread_ratio)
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


def _spread_ratio(model: Model, scheme: Scheme, seed: int) -> float:
    probe, unit = Probe(model, scheme, seed, 1.0), model.analysis.scales.time
    dt = unit * 2.0 ** -(_HALVINGS if scheme.claims.is_exact else _INEXACT_HALVINGS)
    gaps = []
    for _ in range(_CALLS):
        nodes = probe.random_nodes(_PAIRS, probe.span)
        gaps.append(probe.move(dt, nodes) - probe.move(dt, nodes))
    spread = probe.rms(np.array(gaps)) / math.sqrt(2 * probe.span)
    if model.analysis.noise_commutes:
        true = probe.rms(time_integral_spread(probe.model, probe.x)) * dt**1.5
        usual = probe.units.noise / unit * dt**1.5
    else:
        true, usual = probe.levy_area * dt, probe.units.noise / math.sqrt(unit) * dt
    floor = probe.rounding + _NEXT_ORDER * math.sqrt(dt / unit) * usual
    return (spread + floor) / (true + floor)
