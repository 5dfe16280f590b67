"""A claim at a glance: its estimate and interval against the accepted region."""

import math
from dataclasses import dataclass

import numpy as np

from mvcheck.report.figures.axis import SMALLEST, Axis
from mvcheck.report.numbers import claim_digits, finite, number
from mvcheck.results.records import Claim

LEFT, RIGHT = 6.0, 194.0


@dataclass(frozen=True)
class Gauge:
    """Positions between LEFT and RIGHT. An open end lies on the edge."""

    accepted: tuple[float, float]
    interval: tuple[float, float] | None
    estimate: float | None
    limits: list[tuple[float, str, str]]  # position, label, and the label's text-anchor
    logarithmic: bool


def gauge(claim: Claim) -> Gauge:
    axis = _axis(claim)

    def place(value: float | None, open_end: float) -> float:
        if value is None or not math.isfinite(value):
            return open_end
        return round(LEFT + (RIGHT - LEFT) * float(axis.place(value)), 1)

    accepted = place(claim.accept[0], LEFT), place(claim.accept[1], RIGHT)
    interval = place(claim.interval[0], LEFT), place(claim.interval[1], RIGHT)
    ends = {limit: place(limit, LEFT) for limit in claim.accept if limit is not None}
    if len(ends) == 2 and accepted[1] - accepted[0] < 50:  # the labels would collide
        label = " to ".join(number(limit, claim_digits(claim)) for limit in ends)
        labels = [(accepted[0], label)]
    else:
        labels = [(at, number(limit, claim_digits(claim))) for limit, at in ends.items()]
    overflowed = finite(claim.estimate) is None
    return Gauge(
        accepted=accepted,
        interval=None if overflowed and claim.interval == (None, None) else interval,
        estimate=None if overflowed else place(claim.estimate, RIGHT),
        limits=[(at, label, _anchor(at, label)) for at, label in labels],
        logarithmic=axis.scale != "linear",
    )


def _anchor(position: float, label: str) -> str:
    half = 2.8 * len(label)
    if position < half:
        return "start"
    if position + half > LEFT + RIGHT:
        return "end"
    return "middle"


def _axis(claim: Claim) -> Axis:
    given = (claim.estimate, *claim.interval, *claim.accept)
    values = [value for value in map(finite, given) if value is not None]
    # Ends of the interval that are close to zero by chance must not make the scale logarithmic.
    landmarks = [abs(v) for v in (claim.estimate, *claim.accept) if v and abs(v) > SMALLEST]
    largest = max(map(abs, values), default=0)
    if landmarks and min(values) > 0 and largest > 100 * min(landmarks):
        axis = Axis("log")
    elif (limits := [abs(v) for v in claim.accept if v]) and largest > 100 * max(limits):
        axis = Axis("symlog", linear_within=max(limits))
    else:
        axis = Axis("linear")
        if None in claim.accept:
            values.append(0.0)  # one limit alone gives no sense of distance
    scaled = axis.scaled(values or [0.0])
    low, high = float(np.min(scaled)), float(np.max(scaled))
    margin = 0.14 * (high - low) if high - low > SMALLEST else max(abs(low), 1.0)
    return Axis(axis.scale, low - margin, high + margin, axis.linear_within)
