"""What a theorem asks of the model, and notes on where a run lies outside its letter."""

from mvcheck.checks.theorems import long_time_kappa, strong_rate_scope, uniform_rate_scope
from mvcheck.experiments.long_time.mixing import centre_is_equilibrium, contraction_gap
from mvcheck.experiments.setup import Setup
from mvcheck.experiments.strong_error import reference_strong_order
from mvcheck.notation import show_state

# The least slope that counts as order 1/2, which reads as 0.55 against a reference 8 times finer.
_ABOUT_HALF = 0.42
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
    return _first_refuted(setup, 3, 1, 2) or _of_the_papers_kind(setup)


def _of_the_papers_kind(setup: Setup) -> str | None:
    definition = setup.model.definition
    features = {
        "time in the coefficients": not definition.is_autonomous,
        "common noise": definition.common_noise,
        "state on a circle": definition.circles,
        "reflecting wall": definition.reflection,
    }
    found = [feature for feature, is_there in features.items() if is_there]
    return f"The paper's equations have no {found[0]}." if found else None


def autonomous(setup: Setup) -> str | None:
    if setup.model.definition.is_autonomous:
        return None
    return "The coefficients depend on time, so there is no invariant law, and no rate of approach."


def dissipative(setup: Setup) -> str | None:
    holds = setup.constants.lambda1 is not None or contraction_gap(setup)
    return well_posed(setup) if holds else _outside(5)


def contracts(setup: Setup) -> str | None:
    if setup.model.definition.circles or not contraction_gap(setup):
        return f"{_outside(7)[:-1]}, in every norm tried."
    return None


def contractive(setup: Setup) -> str | None:
    return contracts(setup) or well_posed(setup)


def rate_theorem(setup: Setup) -> str | None:
    """Theorems 4.4 and 4.5."""
    if refuted := well_posed(setup) or _first_refuted(setup, 4):
        return refuted
    obstacles = strong_rate_scope(setup.constants, setup.model.analysis.truncation.kappa).obstacles
    return f"The model lies outside Theorem 4.4: {'; '.join(obstacles)}." if obstacles else None


def paths_converge(setup: Setup) -> str | None:
    """The theorem gives the reference strong order 1/2, or it is seen to have about that."""
    outside = rate_theorem(setup)
    if outside is None or (order := reference_strong_order(setup)) >= _ABOUT_HALF:
        return None
    return f"{outside} The reference's own paths converge only like dt^{order:.2f} on it."


def rests_at_centre(setup: Setup) -> str | None:
    if centre_is_equilibrium(setup):
        return None
    centre = show_state(setup.scales.centre)
    return f"The solution does not come to rest: f and g do not both vanish at {centre}."


def long_time_notes(setup: Setup) -> list[str]:
    notes = _scope_note("Section 5", long_time_kappa(setup.model.analysis.truncation.kappa))
    if norm := setup.model.analysis.norm:
        rows = ", ".join(map(show_state, norm.matrix))
        notes.append(f"The model contracts in the norm |S x|, where S has the rows {rows}.")
    return notes


def uniform_rate_notes(setup: Setup) -> list[str]:
    scope = uniform_rate_scope(setup.constants, setup.model.analysis.truncation.kappa)
    return [] if contractive(setup) else _scope_note("Theorem 5.14", scope.obstacles)


def _scope_note(theorem: str, obstacles: list[str]) -> list[str]:
    """The paper's own examples miss some conditions on p and kappa, and are run all the same."""
    if not obstacles:
        return []
    return [f"Strictly, the run lies outside {theorem}: {'; '.join(obstacles)}."]
