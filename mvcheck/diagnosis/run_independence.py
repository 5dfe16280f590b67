"""Why a run's residuals are correlated: its draws are used twice, or its equation is another."""

from mvcheck.checks.saved_run.independence import Dependence
from mvcheck.diagnosis.explanation import Explanation, Failure
from mvcheck.diagnosis.run_corrections import proved_cause
from mvcheck.diagnosis.run_drift import fault_of_the_records
from mvcheck.experiments.saved_run.setup import RunSetup

_COPIES = 0.9  # a correlation
_LIKE_THE_NOISE = 2.0  # the factor within which the residuals' variance is the equation's
_CAUSES = {
    "steps": ("The noise is not drawn afresh at each step.", "a seed that is set again"),
    "particles": ("Particles share their noise.", "draws of too small a shape"),
    "systems": ("The systems share their noise.", "a seed that is the same for each"),
    "components": ("Components share their noise.", "two generators with one seed"),
    "start": ("The noise is not independent of the start.", "a seed that is set again after it"),
}


def explain(failure: Failure[RunSetup]) -> Explanation:
    setup = failure.setup
    cause = fault_of_the_records(setup) or _reused_draws(failure) or proved_cause(setup)
    return Explanation([] if cause is None else [cause], stands_alone=True)


def _reused_draws(failure: Failure[RunSetup]) -> str | None:
    """They are shown by residuals that have the noise's size, and are copies of each other."""
    found: list[Dependence] = [one for one in failure.findings if one.claim in failure.claims]
    if not found:
        return None
    # One dependence feigns others, but on far fewer pairs.
    strongest = max(found, key=lambda one: one.correlation**2 * one.pairs)
    ratios = failure.setup.path.variance_ratio[list(strongest.components)]
    is_noise = ratios.min() > 1 / _LIKE_THE_NOISE and ratios.max() < _LIKE_THE_NOISE
    if strongest.correlation < _COPIES or not is_noise:
        return None
    cause, suspect = _CAUSES[strongest.between]
    return (
        f"{cause} {strongest.claim.meaning} Look for draws that are used twice, or for {suspect}."
    )
