"""The table of which theorems apply to a model."""

from dataclasses import replace

import numpy as np

from mvcheck.analysis.assumptions.hypotheses import AssumptionSearch
from mvcheck.analysis.assumptions.inequalities import Growth, Monotonicity
from mvcheck.checks import theorems
from mvcheck.equations.definition import Constants
from mvcheck.results.records import Cell, Table


def theorem_table(searcher: AssumptionSearch, standing: Constants, kappa: float | None) -> Table:
    """`standing` holds the declared constants that were not refuted; the better value is used."""
    found: dict[str, float] = {}
    for assumption in (4, 3, 2, 5, 7):
        found.update(searcher.conclusion(assumption).values)
    for name, better in (("alpha", min), ("p", max), ("p0", max)):
        if name in found and getattr(standing, name) is not None:
            found[name] = better(found[name], getattr(standing, name))
    short = Constants(**found)
    long = replace(
        short,
        p=_lasting_order(searcher, 5, short.p, standing.p if standing.lambda1 else None),
        p0=_lasting_order(searcher, 7, short.p0, standing.p0 if standing.lambda1_bar else None),
    )
    p, p0, long_p, long_p0 = (value or 2.0 for value in (short.p, short.p0, long.p, long.p0))

    def row(name: str, needs: tuple[int, ...], obstacles: list[str], scope: str) -> list[Cell]:
        lacking = [str(n) for n in needs if not searcher.conclusion(n).holds]
        if lacking:
            noun = "Assumptions" if len(lacking) > 1 else "Assumption"
            return [name, "no", f"needs {noun} {', '.join(lacking)}"]
        if obstacles:
            return [name, "no", "; ".join(obstacles)]
        return [name, "yes", scope]

    def rate(name: str, needs: tuple[int, ...], uniform: bool) -> list[Cell]:
        constants = long if uniform else short
        scope_of = theorems.uniform_rate_scope if uniform else theorems.strong_rate_scope
        least_of = theorems.least_uniform_kappa if uniform else theorems.least_strong_kappa
        least = least_of(constants.alpha or 0, constants.p or 2)
        lower_end = f"[{least:.3g}" if least else "(0"
        upper_end = "1/3)" if uniform else "1/3]"
        span = f"kappa in {lower_end}, {upper_end}"
        scope = scope_of(constants, kappa)
        obstacles = scope.obstacles
        if obstacles and scope_of(constants, None).largest_q:  # another kappa would do
            obstacles = [f"{obstacles[0]}; take {span}"]
        return row(name, needs, obstacles, f"q up to {scope.largest_q or 2:.3g}; for q = 2, {span}")

    too_large = theorems.finite_time_kappa(kappa)
    for_long = theorems.long_time_kappa(kappa)
    at_two = [] if min(p, p0) > 2 else ["needs p and p0 above 2"]
    moving = [] if _rests_at_origin(searcher) else ["f and g do not vanish at 0"]
    both = f"q up to {min(long_p, long_p0):g}"
    rows = [
        row("3.4 moment bounds", (1, 2, 3), too_large, f"moments up to {p:g}"),
        row("3.8, 3.9 convergence", (1, 2, 3), at_two + too_large, f"q below {p:g}"),
        rate("4.4, 4.5 order 1/2", (2, 3, 4), uniform=False),
        row("5.2 moments for all time", (1, 2, 5), for_long, f"moments up to {long_p:g}"),
        row("5.10 decay to zero", (1, 7), moving or for_long, f"q up to {long_p0:g}"),
        row("5.11 one invariant law", (1, 5, 7), for_long, both),
        row("5.13 chaos for all time", (1, 5, 7), [] if long_p > 2 else ["needs p above 2"], both),
        rate("5.14 to 5.16 order 1/2 for all time", (1, 4, 5, 7), uniform=True),
    ]
    title = "Theorems" + (f", with kappa = {kappa:.3g}" if kappa else "")
    return Table(
        title=title, columns=["Theorem", "Applies", "For which range, or why not"], rows=rows
    )


def _lasting_order(
    searcher: AssumptionSearch, assumption: int, most: float | None, declared: float | None
) -> float | None:
    """The largest p or p0 found at which a hundredth of the gap between the lambdas is left."""
    conclusion = searcher.conclusion(assumption)
    if most is None or not conclusion.holds:
        return most
    lambda1, lambda2 = conclusion.values.values()
    gap = lambda1 - lambda2
    inequality = Growth() if assumption == 5 else Monotonicity()
    best = declared or 2.0
    for law in (lambda2, 1.5 * lambda2):
        if best < most:
            best = max(best, searcher.long.largest_order(inequality, most, law + gap / 100, law))
    return best


def _rests_at_origin(searcher: AssumptionSearch) -> bool:
    origin = np.zeros((1, len(searcher.scales.length)))
    return not any(values.any() for values in searcher.search.space.field(origin, origin))
