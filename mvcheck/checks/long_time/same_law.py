"""The claims that two joint laws are the same. Distances are in units of the laws' spread."""

from mvcheck.experiments.long_time.two_laws import TwoLaws
from mvcheck.experiments.setup import Setup
from mvcheck.stats.joint import excess_transport
from mvcheck.stats.verdict import Measurement

SAME_LAW = 0.1  # about the least distance that shows in a histogram
_LEFT_OF_START = 0.02  # what the burn-in may leave of the start
# Exact transport on small subsamples is a coarse cross-check, whose noise grows with its floor.
_TRANSPORT, _OF_FLOOR = 0.1, 0.5
_MOST_TRANSPORTED = 8  # dimensions


def law_tolerance(setup: Setup) -> float:
    """The distance under which two laws count as the same."""
    return setup.tolerance(SAME_LAW) + _LEFT_OF_START


def distance_claim(laws: TwoLaws, name: str, meaning: str, most: float) -> Measurement:
    """The W2 distance of the projections on each axis and diagonal must be `most` at most."""
    meaning += (
        f" The two laws differ most along {laws.direction}, by {laws.sliced.distance.value:.2g} of "
        "the spread."
    )
    return Measurement(
        name,
        laws.sliced.distance,
        most=most,
        detail=f"the largest over {laws.dimension**2} directions, in units of the components' "
        f"spreads. Sampling alone gives about {laws.sliced.floor:.1g}",
        meaning=meaning,
        asymptotic=True,
    )


def transport_claims(laws: TwoLaws) -> list[Measurement]:
    """W2^2 - floor <= 0.1 d + 0.5 floor between subsamples, where equal laws give the floor.

    This looks along all directions at once. On the line, the sliced distance is W2 itself.
    """
    if not 1 < laws.dimension <= _MOST_TRANSPORTED:
        return []
    excess, floor = excess_transport(*laws.clouds)
    return [
        Measurement(
            "exact transport cost above its floor",
            excess,
            most=_TRANSPORT * laws.dimension + _OF_FLOOR * floor,
            detail=f"W2^2 between subsamples, less the {floor:.2g} that equal laws give",
            meaning=f"The long-run joint laws of {laws.labels[0]} and of {laws.labels[1]} "
            "differ, in a way that need not show along any axis or diagonal.",
            asymptotic=True,
        )
    ]
