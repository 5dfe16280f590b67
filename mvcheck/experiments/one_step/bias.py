"""The bias of a random drift, by Monte Carlo.

Let F be the mean of n draws of (mean move / dt) at a fine step, and f the equation's drift. F is
compared with f as a whole, and along two terms T, the drift and the interaction:

    overall:   |F - f| / min(|f|, |interaction|)
    along T:   |c|, where c = <F - f, T> / <T, T> is the error in the factor of T

From each are subtracted `DEVIATIONS` standard errors and the rounding error. The rest is the bias.
"""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from mvcheck.adapters.calling import Overflow
from mvcheck.arrays import Array
from mvcheck.experiments.one_step.curves import DEVIATIONS, EXACT
from mvcheck.experiments.one_step.probe import Probe, Reading

MOST_BIAS = 0.005  # half of the slip of 1 % that must be found
_DRAWS = (32, 256, 2048, 8192, 32768)  # n, in turn
_USUAL_DRAWS, _FEW_DRAWS = 2048, 256  # more are taken only while a bias is suspected
_WIDE = 3.0  # lengths: the size of a cloud on which a coefficient's curvature in the law shows
_NEGLIGIBLE = 1e-3  # of the drift: a smaller interaction has no factor of its own
# Antithetic increments cancel the noise. If one draw still spreads by this many times the drift,
# they have not: noise that is left in it would be 1/sqrt(dt), 4096 times the drift.
_UNCANCELLED = 30.0
_LONG_STEPS = (2.0**-9, 2.0**-11)  # at which 65 536 moves then show the drift through the noise
_ROWS, _CALLS = 2048, 32
# Taming divides f by 1 + sqrt(dt) |f|, which is a series in sqrt(dt) only while sqrt(dt) |f| < 1.
_MILD = 22.0  # the most that |f| may then be, in the model's units: 2^4.5, rounded down

Term = Literal["drift", "interaction"]


@dataclass(frozen=True)
class Bias:
    size: float = 0.0
    term: Term | None = None  # along which it lies; None if it is the overall one
    factor: float = 1.0  # of that term
    resolution: float = 0.0  # the least error in the drift's factor that would have shown


class _Slip(NamedTuple):
    """The error c in the factor of a term."""

    value: float
    standard_error: float


def largest_bias(probe: Probe) -> Bias:
    """On the probe and, if the step is randomised and that shows none, on a wider one."""
    bias = _lasting_bias(probe, _USUAL_DRAWS)
    wide = probe.resized(_WIDE)
    if bias.size <= MOST_BIAS and probe.is_randomised and wide.is_defined and wide.is_sampled:
        other = _lasting_bias(wide, _FEW_DRAWS if is_linear_in_law(wide) else _USUAL_DRAWS)
        return replace(max(bias, other, key=lambda found: found.size), resolution=bias.resolution)
    return bias


def is_linear_in_law(probe: Probe) -> bool:
    """If so, no subsample of the law can bias the drift."""
    halves = np.array_split(probe.x, 2, axis=1)
    pooled = sum(half.shape[1] * probe.model.drift(probe.x, law=half) for half in halves)
    return probe.rms(pooled / probe.x.shape[1] - probe.f) <= EXACT * probe.units.drift


class _Sample:
    """F at one n, against the equation."""

    def __init__(self, probe: Probe, reading: Reading) -> None:
        self.probe, self.reading = probe, reading
        self.terms: dict[Term, Array] = {"drift": probe.f}
        self.unit = probe.units.drift
        if probe.rms(probe.interaction) > _NEGLIGIBLE * probe.units.drift:
            self.terms["interaction"] = probe.interaction
            self.unit = min(self.unit, probe.rms(probe.interaction))
        self.error = probe.rms(reading.drift - probe.f)
        self.slips = {name: _slip(probe, reading.drifts, term) for name, term in self.terms.items()}
        self.resolution = DEVIATIONS * self.slips["drift"].standard_error

    def biases(self) -> list[Bias]:
        """Along each term that the equation has, and then overall."""
        rounding, biases = self.probe.rounding / self.reading.dt, []
        for name, slip in self.slips.items():
            if term_size := self.probe.rms(self.terms[name]):
                size = abs(slip.value) - DEVIATIONS * slip.standard_error - rounding / term_size
                biases.append(Bias(size, name, 1 + slip.value))
        overall = self.error - DEVIATIONS * self.reading.drift_spread - rounding
        return [*biases, Bias(max(overall, 0) / self.unit)]

    @property
    def is_suspect(self) -> bool:
        """Whether more draws may show a bias. This decides only how many are taken."""
        if self.error > max(2 * self.reading.drift_spread, MOST_BIAS * self.unit):
            return True
        return any(abs(s.value) > max(3 * s.standard_error, MOST_BIAS) for s in self.slips.values())

    @property
    def is_resolved(self) -> bool:
        return all(DEVIATIONS * slip.standard_error < MOST_BIAS for slip in self.slips.values())

    def error_lasts(self) -> bool:
        """A bias is the same at 64 dt, where an error of order 1/10 or more has grown by half."""
        dt, draws = self.reading.dt, len(self.reading.drifts)
        coarse = self.probe.read(min(64 * dt, self.probe.scales.time / 64), draws)
        change = self.probe.rms(self.reading.drift - coarse.drift) - 2 * self.reading.drift_spread
        return change <= self.error / 2


def _lasting_bias(probe: Probe, usual_draws: int) -> Bias:
    """Draws until the drift and the interaction are each known to be right, or a bias shows."""
    reading = None
    try:
        for draws in _DRAWS:
            reading = probe.read(probe.fine_step(), draws, reading)
            if reading.drift_spread * np.sqrt(draws) > _UNCANCELLED * probe.units.drift:
                return _through_the_noise(probe)
            sample = _Sample(probe, reading)
            for bias in sample.biases():
                if bias.size > MOST_BIAS:
                    return bias if sample.error_lasts() else Bias(resolution=sample.resolution)
            if not sample.is_suspect and (sample.is_resolved or draws >= usual_draws):
                break
    except Overflow:
        return Bias()
    return Bias(max(bias.size for bias in sample.biases()), resolution=sample.resolution)


def _through_the_noise(unit: Probe) -> Bias:
    """For noise that cannot be cancelled: c along the drift, at two steps that are far longer.

    There the method's own error e is not negligible. It falls by r >= 4/3 from one to the other
    (an order of 0.21 or more), so at the finer one e = change / (r - 1) <= 3 change.
    """
    wider = (unit.resized(size, span=1) for size in (10.0, _WIDE))  # where the drift is larger
    probe = next((probe for probe in (*wider, unit) if _is_mild(probe)), None)
    if probe is None:
        return Bias(resolution=np.inf)
    slips = []
    for step in _LONG_STEPS:
        dt, copies = probe.scales.time * step, probe.copies(16)
        moves = [probe.move(dt, probe.random_nodes(_ROWS // 2, 1), copies) for _ in range(_CALLS)]
        slips.append(_slip(probe, np.mean(moves, axis=1) / dt, probe.f))
    coarse, fine = slips
    method_error, sampling_error = (
        3 * abs(coarse.value - fine.value),
        DEVIATIONS * fine.standard_error,
    )
    size = max(abs(fine.value) - method_error - sampling_error, 0.0)
    return Bias(size, "drift", 1 + fine.value, resolution=2 * sampling_error)


def _is_mild(probe: Probe) -> bool:
    return probe.is_defined and probe.units.drift * probe.scales.time <= _MILD


def _slip(probe: Probe, drifts: Array, term: Array) -> _Slip:
    weights = term / np.square(probe.scales.length)
    slips = ((drifts - probe.f) * weights).sum(axis=(1, 2, 3))
    slips /= (term * weights).sum() or np.inf
    return _Slip(float(slips.mean()), float(slips.std(ddof=1) / np.sqrt(len(slips))))
