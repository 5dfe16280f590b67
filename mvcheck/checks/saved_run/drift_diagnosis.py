"""Which term of the drift is wrong. One is named only if its size accounts for the whole misfit."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.saved_run.setup import RunSetup
from mvcheck.checks.saved_run.slips import Slip, factor_text, slips_of, worst
from mvcheck.notation import show_share
from mvcheck.results.records import Cell, Table
from mvcheck.stats.scores import normal_mean
from mvcheck.stats.verdict import Measurement, decide

_SAME_FACTOR = (
    0.05  # of the drift's factor, by which the variance's may differ if the step is wrong
)


def plus_one(slip: float) -> float:
    return 1 + slip


def diagnose(setup: RunSetup, claims: list[Measurement]) -> list[str]:
    failed = [claim for claim in claims if decide(claim, setup.level).verdict == "fail"]
    everything = slips_of(setup, "drift", "whole", "term", "shape")
    sentences = []
    for k in range(len(setup.names)):
        own = [slip for slip in everything if slip.regressor.component == k]
        if own and (worst(own).fails or worst(own, in_windows=True).fails):
            sentences.append(_cause(setup, k, own))
    # A fault of single steps or particles shows in the regressions too, and tells more.
    local = [claim.meaning for claim in failed if claim.meaning]
    proved = [sentence for sentence, is_proved in sentences if is_proved]
    vague = [sentence for sentence, is_proved in sentences if not is_proved]
    return proved or local + vague or ["The drift is not the equation's."]


def _cause(setup: RunSetup, k: int, own: list[Slip]) -> tuple[str, bool]:
    drift = f"drift{setup.of(k)}"
    candidates = slips_of(setup, "drift", "whole", "term", "taming")
    candidates = [slip for slip in candidates if slip.regressor.component == k]
    explaining = [slip for slip in candidates if slip.fails and _accounts_for_all(slip, own)]
    by_kind = {slip.regressor.kind: slip for slip in explaining}
    if "whole" in by_kind:
        return _whole_is_scaled(setup, by_kind["whole"]), True
    if terms := [slip for slip in explaining if slip.regressor.kind == "term"]:
        sizes = [f"{slip.regressor.text} is {_factor(slip)} times" for slip in terms]
        if len(terms) == 1:
            return f"In the {drift}, the term {sizes[0]} what it should be.", True
        return (
            f"One term of the {drift} has the wrong size, and this run cannot tell which: "
            f"{', or '.join(sizes)} what it should be.",
            True,
        )
    if "taming" in by_kind and by_kind["taming"].estimate.value < 0:
        return (
            f"The {drift} is weakened where it is large, as by taming, and by more than Euler's "
            "own error. If that is meant, name the method, as in --method tamed.",
            True,
        )
    if not worst(own).fails:
        return f"The {drift} is not the equation's {worst(own, in_windows=True).when}.", False
    return f"The {drift} is not the equation's, and no one term's size accounts for that.", False


def _factor(slip: Slip) -> str:
    return factor_text(slip.estimate.map(plus_one), slip.setup.level)


def _whole_is_scaled(setup: RunSetup, whole: Slip) -> str:
    k, factor = whole.regressor.component, 1 + whole.estimate.value
    sentence = f"The drift{setup.of(k)} is {_factor(whole)} times what it should be."
    for noise in slips_of(setup, "noise", "whole"):
        low, high = whole.estimate.map(plus_one).bounds(setup.level)
        variance = 1 + 2 * noise.estimate.value
        is_alike = low - _SAME_FACTOR * factor <= variance <= high + _SAME_FACTOR * factor
        if noise.regressor.component == k and noise.fails and is_alike:
            span = float(setup.times[1] - setup.times[0])
            return (
                f"The records lie about {variance * span:.2g} apart in time, and not {span:g}: the "
                f"drift and the variance are both {variance:.2g} times what they should be. Check "
                "the step, --dt and --every."
            )
    return sentence


def _columns(setup: RunSetup, k: int) -> list[int]:
    labels = enumerate(setup.reading.regressors)
    return [column for column, label in labels if (label.part, label.component) == ("drift", k)]


def _accounts_for_all(cause: Slip, others: list[Slip]) -> bool:
    """Whether every regression is sound once this slip has been taken away, in every window."""
    setup, k = cause.setup, cause.regressor.component
    columns, gram = _columns(setup, k), setup.reading.grams[k]
    for other in others:
        place = columns.index(other.column)
        share = gram[place, columns.index(cause.column)] / gram[place, place]
        if not other.is_near(share * cause.estimate.value, share * cause.reach):
            return False
    return cause.is_steady


def factor_table(setup: RunSetup, terms: list[Slip]) -> list[Table]:
    if not terms:
        return []
    rows: list[list[Cell]] = []
    for k in sorted({slip.regressor.component for slip in terms}):
        own = [slip for slip in terms if slip.regressor.component == k]
        for slip, together in zip(own, _fitted_together(setup, k, own), strict=True):
            text = slip.regressor.text or "the whole drift"
            rows.append(
                [setup.names[k], text, _factor(slip), together, show_share(slip.resolution())]
            )
    columns = ["of", "term", "fitted alone", "fitted together", "resolution"]
    return [Table(title="The factor of each term of the drift", columns=columns, rows=rows)]


def _fitted_together(setup: RunSetup, k: int, terms: list[Slip]) -> list[str]:
    """The intervals are those of sampling alone. Terms that are alike on the run get wide ones."""
    reading, columns = setup.reading, [slip.column for slip in terms]
    places = [_columns(setup, k).index(column) for column in columns]
    gram, covariance = (a[k][np.ix_(places, places)] for a in (reading.grams, reading.covariances))
    sizes = np.sqrt(gram.diagonal())
    if np.linalg.cond(gram / np.outer(sizes, sizes)) > 1e10:
        return ["cannot be told apart"] * len(terms)
    inverse = np.linalg.inv(gram)
    slips = inverse @ reading.scores.top[0, columns]
    errors: Array = np.sqrt((inverse @ covariance @ inverse).diagonal().clip(0))
    return [
        factor_text(normal_mean(1 + slip, error), setup.level)
        for slip, error in zip(slips, errors, strict=True)
    ]
