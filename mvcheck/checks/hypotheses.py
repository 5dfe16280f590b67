"""What a theorem asks of the model, and notes on where a run lies outside its letter."""

import numpy as np

from mvcheck.checks.setup import Setup
from mvcheck.checks.theorems import long_time_kappa, strong_rate_scope, uniform_rate_scope
from mvcheck.notation import show_state

_NAMES = {
    1: "a locally Lipschitz drift",
    2: "monotonicity",
    3: "the bound on the growth of moments",
    4: "polynomial growth",
    5: "far states are pulled back",
    7: "any two solutions approach each other",
}


def _outside(assumption: int) -> str:
    return f"The model lies outside the paper's Assumption {assumption} ({_NAMES[assumption]})."


def _first_refuted(setup: Setup, *assumptions: int) -> str | None:
    return next((_outside(k) for k in assumptions if k in setup.hypotheses.refuted), None)


def well_posed(setup: Setup) -> str | None:
    """Every theorem of the paper needs this."""
    return _first_refuted(setup, 3, 1, 2)


def rate_theorem(setup: Setup) -> str | None:
    """Theorems 4.4 and 4.5."""
    if refuted := _first_refuted(setup, 3, 1, 2, 4):
        return refuted
    obstacles = strong_rate_scope(setup.constants, setup.model.analysis.truncation.kappa).obstacles
    return f"The model lies outside Theorem 4.4: {'; '.join(obstacles)}." if obstacles else None


def dissipative(setup: Setup) -> str | None:
    if setup.constants.lambda1 is not None or setup.gap:
        return well_posed(setup)
    return _outside(5)


def contractive(setup: Setup) -> str | None:
    if setup.gap and setup.gap > 0:
        return well_posed(setup)
    return _outside(7)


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


def uniform_rate_notes(setup: Setup) -> list[str]:
    scope = uniform_rate_scope(setup.constants, setup.model.analysis.truncation.kappa)
    return _scope_note("Theorem 5.14", scope.obstacles)


def _scope_note(theorem: str, obstacles: list[str]) -> list[str]:
    if not obstacles:
        return [f"The run lies inside the hypotheses of {theorem}."]
    return [f"The run lies outside the hypotheses of {theorem}: {'; '.join(obstacles)}."]
