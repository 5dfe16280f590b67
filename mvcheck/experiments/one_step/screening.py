"""A quick test of one probe: two steps raise a suspicion, and only the whole curves confirm it."""

from mvcheck.experiments.one_step.curves import (
    DEVIATIONS,
    EXACT,
    noise_error,
    order_tolerance,
    read_curves,
)
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.experiments.one_step.sampling import MOST_MEAN, noise_mean, variance_ratios

_APART = 256  # the most by which the two steps differ
_GROUPS, _ROWS = 8, 128  # for a weak scheme's variance; 16 times as many rows confirm a suspicion
_COPIES = 16
_VARIANCE_TOLERANCE = 0.02


def is_suspect(probe: Probe, order: float) -> bool:
    """Whether the drift or the noise of one step may fail to fall like dt^order."""
    is_strong, dt = bool(probe.scheme.claims.strong_order), probe.fine_step()
    coarse, fine = probe.read(min(_APART * dt, probe.scales.time / 64)), probe.read(dt)
    fall = (fine.dt / coarse.dt) ** (order - order_tolerance(probe) / 2)
    floor = EXACT * probe.units.drift + probe.rounding / fine.dt + DEVIATIONS * fine.drift_spread
    if probe.rms(fine.drift - probe.f) > max(floor, fall * probe.rms(coarse.drift - probe.f)):
        return True
    if not is_strong:
        return _is_wrong_in_law(probe, _ROWS)
    errors = [noise_error(probe, reading, order > 0.5) for reading in (coarse, fine)]
    floor = EXACT * probe.units.noise + probe.rounding / fine.dt**0.5
    return errors[1] > max(floor, fall * errors[0])


def is_wrong(probe: Probe, order: float) -> bool:
    if not is_suspect(probe, order):
        return False
    drift, noise, _ = read_curves(probe, order > 0.5)
    curves = [drift, noise] if probe.scheme.claims.strong_order else [drift]
    if any(c.order is not None and c.order < order - order_tolerance(probe) for c in curves):
        return True
    return not probe.scheme.claims.strong_order and _is_wrong_in_law(probe, 16 * _ROWS)


def _is_wrong_in_law(probe: Probe, rows: int) -> bool:
    mean, error = noise_mean(probe, rows)
    if abs(mean) - DEVIATIONS * error > MOST_MEAN:
        return True
    ratios = variance_ratios(probe, _GROUPS, rows, _COPIES)[:, :-1]
    spread = ratios.std(axis=0, ddof=1) / _GROUPS**0.5
    return bool((abs(ratios.mean(axis=0) - 1) > _VARIANCE_TOLERANCE + DEVIATIONS * spread).any())
