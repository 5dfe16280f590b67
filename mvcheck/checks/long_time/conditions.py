"""What the long-time checks need of a model, by its mixing, and their notes on what was found."""

from mvcheck.checks.hypotheses import autonomous, contractive
from mvcheck.experiments.long_time.invariant_law import Approach, Limit, from_both_sides
from mvcheck.experiments.long_time.mixing import USUAL_RUN, long_step, mixing
from mvcheck.experiments.setup import Setup
from mvcheck.notation import listed, show_step


def reaches_a_law(setup: Setup) -> str | None:
    found = mixing(setup)
    if found.has_limit:
        return None
    if found.outcome == "time-dependent":
        return autonomous(setup)
    if found.outcome == "overflows":
        return "The reference overflows in a long run, so no invariant law is seen."
    cost = found.followed_to / (USUAL_RUN * setup.time)
    reason = (
        f"The law of the reference is still moving at t = {found.followed_to:g}. Either it has no "
        f"invariant law, or reaching that would cost over {cost:.0f} times a usual check."
    )
    if setup.profile.name == "quick":
        reason += " The standard profile follows it four times as far."
    return reason


def forgets_its_start(setup: Setup) -> str | None:
    if mixing(setup).outcome == "several laws":
        return "The reference reaches different invariant laws from different starts."
    return reaches_a_law(setup)


def approaches(setup: Setup) -> list[Approach]:
    """The scheme from each start, with the reference beside it where no theorem gives the rate."""
    has_euclidean_gap = contractive(setup) is None and setup.model.analysis.norm is None
    return from_both_sides(setup, with_reference=not has_euclidean_gap)


def mixing_notes(setup: Setup) -> list[str]:
    found = mixing(setup)
    if not found.has_limit:
        return []
    notes = [
        f"The reference was measured to relax in a time of {found.relaxation:.2g}. From that and "
        f"its autocorrelation, the burn-in lasts until t = {found.burn_in:.3g}."
    ]
    if (stretch := long_step(setup, 6) / setup.step(6)) > 1:
        cost = found.relaxation / (stretch * setup.time)
        notes.append(
            f"It relaxes slowly, so the steps are {stretch:g} times as long as usual, and the run "
            f"still has about {cost:.2g} times the usual number."
        )
    return notes


def limit_note(setup: Setup, limit: Limit) -> str:
    if limit.stand_in is None:
        return f"The invariant law is exact ({limit.family}): no simulation went into it."
    note = (
        f"No exact invariant law is known: TEM with dt = {show_step(limit.stand_in.dt)} and "
        f"M = {limit.stand_in.particles} stands in for it."
    )
    if exact := [setup.model.definition.state[k] for k in limit.exact_axes]:
        note += f" The law of {listed(exact)} alone is exact."
    return note
