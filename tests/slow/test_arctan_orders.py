import math

import pytest

from mvcheck.paper.examples import ARCTAN
from mvcheck.paper.rates import error_curves
from mvcheck.paper.sizes import Size, halvings
from mvcheck.paper.study import PaperSetup, Simulators
from mvcheck.workers.workers import Workers


def test_the_slopes_agree_with_those_computed_without_this_project():
    """With the published reference, since a coarser one steepens TEM's slope."""
    setup = PaperSetup(
        Simulators(0, Workers()), {"taming": Size(32, 32, halvings(8, 12), reference=2**-16)}
    )
    curves = error_curves(setup, "both", "taming", ARCTAN, methods=("tem", "scheme"))
    for curve, known in zip(curves, (1.01, 0.52), strict=True):
        low, high = curve.order.bounds(1e-4)
        # The known figures have a sampling error of their own, taken as ours, and two decimals.
        reach = (high - low) / 2 * math.sqrt(2) + 0.005
        assert curve.order.value == pytest.approx(known, abs=reach)
