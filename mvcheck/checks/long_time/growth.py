"""Whether a quantity levels off: a late stretch of time against an early one."""

from mvcheck.arrays import Array
from mvcheck.experiments.setup import Setup
from mvcheck.stats.intervals import ratio_of_means
from mvcheck.stats.verdict import Measurement

RECORDS = 32
# Steady growth gives a ratio of 4 between these.
EARLY, LATE = slice(RECORDS // 8, RECORDS // 4), slice(RECORDS // 2, None)
LEVEL_TOLERANCE = 1.0  # so an error may double, which is half of what steady growth gives


def long_times(setup: Setup, relaxation: float) -> tuple[float, ...]:
    """32 relaxation times; twice as many after each refinement, to outlast a slow transient."""
    return tuple(relaxation * 2**setup.refinements * k for k in range(1, RECORDS + 1))


def growth_claim(
    quantity: str, sample: Array, *, floor: float, most: float, finding: str
) -> Measurement:
    """(late mean + floor) / (early mean + floor) <= most, so nothing under the floor counts.

    `sample` is (systems, times). `finding` is the sentence with which a failure opens.
    """
    ratio = ratio_of_means(sample[:, LATE].mean(1) + floor, sample[:, EARLY].mean(1) + floor)
    return Measurement(
        f"growth of {quantity}",
        ratio,
        most=most,
        detail="its mean for t in (T/2, T], divided by its mean for t in (T/8, T/4]",
        meaning=f"{finding} Late in the run, {quantity} is {ratio.value:.3g} times its early size.",
        asymptotic=True,
    )
