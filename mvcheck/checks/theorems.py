"""Which of the paper's theorems apply to given constants, and for which q and kappa."""

from dataclasses import dataclass

from mvcheck.analysis.truncation import least_strong_kappa
from mvcheck.equations.definition import Constants

_THIRD = 1 / 3
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Scope:
    """`largest_q` is the supremum of admissible q. It is None if q = 2 is not admissible."""

    largest_q: float | None
    obstacles: list[str]


def strong_rate_scope(constants: Constants, kappa: float | None) -> Scope:
    """Theorem 4.4. With `kappa` None, nothing is asked of the truncation."""
    alpha, p, p0 = constants.alpha, constants.p, constants.p0
    if alpha is None or p is None or p0 is None:
        return Scope(None, _unknown(constants, "alpha", "p", "p0"))
    divisor = max(alpha + 2, 2 * alpha)
    obstacles = _above_two(p0)
    if p < 2 * divisor:
        obstacles.append(f"p = {p:g} is below max(2 alpha + 4, 4 alpha) = {2 * divisor:g}")
    largest = min(p0, p / divisor)
    if kappa is not None:
        obstacles += finite_time_kappa(kappa)
        if not obstacles and kappa < (least := least_strong_kappa(alpha, p)) - _ROUNDING:
            obstacles.append(f"kappa = {kappa:.3g} is below alpha / (p - 2) = {least:.3g}")
        largest = min(largest, 2 * kappa * p / (alpha + 2 * kappa))
    return Scope(None if obstacles else max(largest, 2.0), obstacles)


def uniform_rate_scope(constants: Constants, kappa: float | None) -> Scope:
    """Theorem 5.14, and with it Theorems 5.15 and 5.16."""
    alpha, p, p0 = constants.alpha, constants.p, constants.p0
    obstacles = _unknown(constants, "alpha", "p", "p0", "lambda1", "lambda1_bar")
    if alpha is None or p is None or p0 is None:
        return Scope(None, obstacles)
    obstacles += _above_two(p0)
    # The range of q is open at (2p - 6 alpha) / (3 alpha + 2), which is 2 at p = 6 alpha + 2.
    if p <= 6 * alpha + 2:
        relation = "below" if p < 6 * alpha + 2 else "not above"
        obstacles.append(f"p = {p:g} is {relation} 6 alpha + 2 = {6 * alpha + 2:g}")
    elif p < 2 * alpha + 4:
        obstacles.append(f"p = {p:g} is below 2 alpha + 4 = {2 * alpha + 4:g}")
    elif kappa is not None and kappa < (least := least_uniform_kappa(alpha, p)) - _ROUNDING:
        obstacles.append(f"kappa = {kappa:.3g} is below 2 alpha / (p - 2) = {least:.3g}")
    largest = min(p0, (2 * p - 6 * alpha) / (3 * alpha + 2), p / max(alpha + 2, 2 * alpha))
    if kappa is not None:
        obstacles += long_time_kappa(kappa)
        largest = min(largest, 2 * (kappa * p - alpha) / (alpha + 2 * kappa))
    return Scope(None if obstacles else max(largest, 2.0), obstacles)


def least_uniform_kappa(alpha: float, p: float) -> float:
    """The smallest kappa that Theorem 5.14 allows at q = 2."""
    return 2 * least_strong_kappa(alpha, p)


def finite_time_kappa(kappa: float | None) -> list[str]:
    """The obstacle, if any, that kappa puts before the theorems of Sections 3 and 4."""
    fits = kappa is None or kappa <= _THIRD + _ROUNDING
    return [] if fits else [f"kappa = {kappa:.3g} is above 1/3"]


def long_time_kappa(kappa: float | None) -> list[str]:
    """The obstacle, if any, that kappa puts before the theorems of Section 5."""
    fits = kappa is None or kappa < _THIRD - _ROUNDING
    return [] if fits else ["kappa is not below 1/3"]


def _above_two(p0: float) -> list[str]:
    return [] if p0 > 2 else [f"p0 = {p0:g} is not above 2"]


_ASSUMPTIONS = {
    "alpha": "polynomial growth (Assumption 4)",
    "p": "moment growth (Assumption 3)",
    "p0": "monotonicity (Assumption 2)",
    "lambda1": "dissipativity (Assumption 5)",
    "lambda1_bar": "contraction (Assumption 7)",
}


def _unknown(constants: Constants, *names: str) -> list[str]:
    missing = [name for name in names if getattr(constants, name) is None]
    return [f"{_ASSUMPTIONS[name]} is not known to hold" for name in missing]
