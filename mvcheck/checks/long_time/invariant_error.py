"""The numerical invariant law tends to the exact one as dt shrinks and M grows."""

from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.figures import banded, guide, log_log
from mvcheck.checks.hypotheses import contractive, settles_in_time, uniform_rate_notes
from mvcheck.checks.long_time import invariant_law as long_run
from mvcheck.checks.setup import Setup
from mvcheck.notation import show_step, show_steps
from mvcheck.stats.distances import wasserstein
from mvcheck.stats.verdict import Measurement

# From the first level to the last, the theorem's bound falls to 0.5 in dt and to 0.59 in M.
_FALL = 0.7


def measure(setup: Setup) -> Evidence:
    found = long_run.refine_towards_truth(setup)
    distances = [wasserstein(curves, found.truth) for curves in found.curves]
    steps, last = [run.dt for run in found.runs], found.runs[-1]
    # Near the sampling floor no slope can be read, and none is needed.
    close = long_run.closeness(setup, found.truth)
    claim = Measurement(
        "W2 distance from the invariant law",
        distances[-1],
        most=max(close, _FALL * distances[0].value),
        detail=f"at the finest level: under {close:.2g}, or under {_FALL} of the coarsest level's",
        meaning=f"The numerical invariant law stays {distances[-1].value:.2g} from the true one in "
        f"W2, with dt = {show_step(last.dt)} and M = {last.particles}.",
        asymptotic=True,
    )
    counts = ", ".join(str(run.particles) for run in found.runs)
    series = [banded(f"M = {counts}", steps, distances), guide("counts as equal", steps, close)]
    return Evidence(
        [claim],
        [log_log("Error of the invariant law, as dt shrinks and M grows", "dt", "W2", series)],
        {
            "dt": show_steps(steps),
            "M": counts,
            "particles": len(found.truth) * (last.particles or 0),
            "T": setup.relaxation * long_run.LATE[-1],
        },
        [found.source, *uniform_rate_notes(setup)],
    )


CHECK = Check(
    id="invariant-error",
    title="The numerical invariant law tends to the exact one",
    theorem="Theorem 5.16",
    statement=r"$\mathbb{W}_q^q(\mu^{\Delta,M,*}, \mu^*) \leq C\,\Upsilon_M + C\Delta^{q/2}$ for "
    r"the law of one particle, where $\Upsilon_M$ is the rate of empirical measures.",
    measure=measure,
    needs=(contractive, settles_in_time),
    hypotheses=(contractive,),
)
