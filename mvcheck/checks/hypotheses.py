"""What a theorem asks of the model, and notes on where a run lies outside its letter."""

import numpy as np

from mvcheck.checks.setup import Setup
from mvcheck.checks.theorems import long_time_kappa, strong_rate_scope, uniform_rate_scope
from mvcheck.notation import show_state


def _outside(assumption: str) -> str:
    return f"The theorem needs {assumption}, which this model lacks. `mvcheck audit` shows why."


def bounded_moments(setup: Setup) -> str | None:
    """Every theorem of the paper needs this."""
    if 3 not in setup.hypotheses.refuted:
        return None
    return _outside("Assumption 3 (moments grow at most exponentially)")


def _regular(setup: Setup) -> str | None:
    broken = min(setup.hypotheses.refuted & {1, 2}, default=None)
    return _outside(f"Assumption {broken} (regular coefficients)") if broken else None


def dissipative(setup: Setup) -> str | None:
    if setup.constants.lambda1 is not None or setup.gap:
        return _regular(setup)
    return _outside("Assumption 5 (far states are pulled back)")


def contractive(setup: Setup) -> str | None:
    if setup.gap and setup.gap > 0:
        return _regular(setup)
    return _outside("Assumption 7 (any two solutions approach each other)")


def settles_in_time(setup: Setup) -> str | None:
    if 1 / setup.required_gap <= setup.profile.slowest * setup.time:
        return None
    return (
        f"The model may need a time of {1 / setup.required_gap:.3g} to relax, and the "
        f"{setup.profile.name} profile goes up to {setup.profile.slowest * setup.time:g}. "
        "Name the check to run it all the same, or take a larger profile."
    )


def rests_at_centre(setup: Setup) -> str | None:
    x = np.array(setup.scales.centre)[None, None]
    moves = np.abs(setup.model.drift(x)).max() * setup.time
    shakes = np.abs(setup.model.diffusion(x)).max() * np.sqrt(setup.time)
    if moves + shakes <= 1e-3 * setup.negligible:
        return None
    return (
        f"The solution does not come to rest: f and g do not both vanish at {show_state(x[0, 0])}."
    )


def long_time_notes(setup: Setup) -> list[str]:
    kappa = setup.model.analysis.truncation.kappa
    return _scope_note("Section 5", long_time_kappa(kappa) if kappa is not None else [])


def strong_rate_notes(setup: Setup, theorem: str = "Theorem 4.4") -> list[str]:
    scope = strong_rate_scope(setup.constants, setup.model.analysis.truncation.kappa)
    return _scope_note(theorem, scope.obstacles)


def uniform_rate_notes(setup: Setup) -> list[str]:
    scope = uniform_rate_scope(setup.constants, setup.model.analysis.truncation.kappa)
    return _scope_note("Theorem 5.14", scope.obstacles)


def _scope_note(theorem: str, obstacles: list[str]) -> list[str]:
    if not obstacles:
        return [f"The run lies inside the hypotheses of {theorem}."]
    return [f"The run lies outside the hypotheses of {theorem}: {'; '.join(obstacles)}."]
