"""Where the equation decays to a point, so does the scheme, and as fast."""

from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.hypotheses import autonomous, contractive, contracts, rests_at_centre
from mvcheck.checks.long_time.trends import decay_evidence
from mvcheck.experiments.long_time.decay import measure_decay
from mvcheck.experiments.setup import Setup


def measure(setup: Setup) -> Evidence:
    finding = "The computed solution decays too slowly, or not at all."
    return decay_evidence(setup, measure_decay(setup, between_runs=False), "E|Y|^2", finding)


CHECK = Check(
    id="stability",
    title="The solution decays exponentially",
    theorem="Corollaries 5.8 and 5.10",
    statement=r"If $f$ and $g$ vanish at 0, then $\mathbb{E}|\bar{Y}_t|^q \leq \mathbb{E}|X_0|^q\,"
    r"e^{-(q(\bar\lambda_1 - \bar\lambda_2)/2 - \varepsilon)t}$ for small steps.",
    measure=measure,
    needs=(autonomous, contracts, rests_at_centre),
    hypotheses=(contractive,),
)
