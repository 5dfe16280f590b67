"""What is wrong with the drift. A slip is named only if it accounts for the whole misfit."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.saved_run.evenness import is_local
from mvcheck.checks.saved_run.setup import RunSetup
from mvcheck.checks.saved_run.slips import Slip, factor_text, slips_of, terms_of, worst
from mvcheck.notation import show_share
from mvcheck.results.records import Cell, Table
from mvcheck.stats.scores import normal_mean
from mvcheck.stats.verdict import Measurement, decide

# Of the drift's factor, by which the variance's may differ from it if the step is wrong.
_SAME_FACTOR = 0.05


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
    proved = [sentence for sentence, is_proved in sentences if is_proved]
    vague = [sentence for sentence, is_proved in sentences if not is_proved]
    # A fault of a few steps or particles shows in the regressions too, and tells more.
    local = [claim.meaning for claim in failed if claim.meaning]
    if proved:
        return proved + vague
    if vague and not is_local(setup):
        return vague
    return local + vague or ["The drift is not the equation's."]


def _cause(setup: RunSetup, k: int, own: list[Slip]) -> tuple[str, bool]:
    drift = f"drift{setup.of(k)}"
    candidates = slips_of(setup, "drift", "whole", "term", "taming", "constant")
    causes = [
        slip
        for slip in candidates
        if slip.regressor.component == k and slip.fails and _accounts_for_all(slip, own)
    ]
    kinds = [slip.regressor.kind for slip in causes]
    if "whole" in kinds and (sentence := _wrong_step(setup, causes[0])):
        return sentence, True
    if kinds == ["whole"] or (kinds == ["whole", "term"] and _is_the_only_term(causes[1])):
        return f"The {drift} is {_factor(causes[0])} times what it should be.", True
    if len(causes) == 1:
        return f"The {drift} is not the equation's. The run fits {_described(causes[0])}.", True
    if causes:
        return (
            f"The {drift} is not the equation's. The run fits each of these, and cannot tell them "
            f"apart: {'; '.join(map(_described, causes))}.",
            True,
        )
    if not worst(own).fails:
        return f"The {drift} is not the equation's {worst(own, in_windows=True).when}.", False
    return f"The {drift} is not the equation's, and no one term's size accounts for that.", False


def _factor(slip: Slip) -> str:
    return factor_text(slip.estimate.map(plus_one), slip.setup.level)


def _described(cause: Slip) -> str:
    kind, size = cause.regressor.kind, cause.estimate.value
    if kind == "whole":
        return f"{_factor(cause)} times the whole drift"
    if kind == "term":
        return f"the term {cause.regressor.text} at {_factor(cause)} times its size"
    if kind == "taming" and size < 0:
        return (
            "a drift that is tamed more than Euler's error allows (if that is meant, give --method)"
        )
    if kind == "taming":
        return "a drift that is too strong where it is large"
    return (
        f"the constant {factor_text(cause.estimate, cause.setup.level)} added to the drift, as by "
        "draws whose mean is not 0"
    )


def _is_the_only_term(term: Slip) -> bool:
    return term not in terms_of(term.setup, "drift")


def _wrong_step(setup: RunSetup, whole: Slip) -> str:
    """Empty unless the variance is off by the drift's factor."""
    k, factor = whole.regressor.component, 1 + whole.estimate.value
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
    return ""


def _accounts_for_all(cause: Slip, others: list[Slip]) -> bool:
    """Whether one size of this slip, the same at all times, leaves every regression sound."""
    reading, k = cause.setup.reading, cause.regressor.component
    columns, gram = reading.drift_columns(k), reading.grams[k]
    least, most = -np.inf, np.inf  # of that size
    for other in others:
        place = columns.index(other.column)
        share = gram[place, columns.index(cause.column)] / gram[place, place]
        low, high = sorted(np.array(other.unexplained) / (share + 1e-300))
        least, most = max(least, low), min(most, high)
    return least <= most and cause.is_steady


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
    places = [reading.drift_columns(k).index(column) for column in columns]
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
