"""The slips in formulas, as tables of a calibration's report."""

from collections import Counter
from collections.abc import Sequence

from mvcheck.calibration.slips import held_out
from mvcheck.calibration.slips.labels import LABELS
from mvcheck.calibration.slips.runs import FATES, Outcome
from mvcheck.results.records import Cell, Table
from mvcheck.stats.intervals import proportion


def naming_tables(outcomes: Sequence[Outcome]) -> list[Table]:
    by_solver: dict[str, list[Outcome]] = {}
    by_kind: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        script = outcome.slip.script
        by_solver.setdefault(script.name, []).append(outcome)
        kind = "held out" if script in held_out.SCRIPTS else "developed on"
        by_kind.setdefault(f"all {kind}", []).append(outcome)
    missed: list[list[Cell]] = [
        [outcome.slip.script.name, outcome.slip.change, outcome.fate, outcome.remark]
        for outcome in outcomes
        if outcome.fate not in (None, "named")
    ]
    return [
        Table(
            title="Slips in formulas. Nothing was tuned on the solvers that are held out",
            columns=["solver", *LABELS, *FATES, "share named", "95 % interval"],
            rows=[_row(name, group) for name, group in (by_solver | by_kind).items()],
        ),
        Table(
            title="Slips in formulas that were not named",
            columns=["solver", "slip", "outcome", "diagnosis"],
            rows=missed,
        ),
    ]


def wrongly_named(outcomes: Sequence[Outcome]) -> list[str]:
    return [
        f"{outcome.slip.script.name}: {outcome.slip.change}. {outcome.remark}"
        for outcome in outcomes
        if outcome.fate == "named wrongly"
    ]


def _row(name: str, outcomes: Sequence[Outcome]) -> list[Cell]:
    counts = Counter(word for outcome in outcomes for word in (outcome.label, outcome.fate))
    row: list[Cell] = [name, *(counts[word] for word in (*LABELS, *FATES))]
    if not counts["wrong"]:
        return [*row, "", ""]
    share = proportion(counts["named"], counts["wrong"])
    low, high = share.bounds(0.05)
    return [*row, f"{share.value:.1%}", f"{low:.1%} to {high:.1%}"]
