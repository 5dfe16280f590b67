"""Two runs on the same noise approach each other exponentially, from far starts too."""

from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.hypotheses import autonomous, contractive, contracts
from mvcheck.checks.long_time.trends import decay_evidence
from mvcheck.experiments.effort import NotApplicable
from mvcheck.experiments.long_time.decay import measure_decay
from mvcheck.experiments.setup import Setup


def measure(setup: Setup) -> Evidence:
    if cause := setup.scheme.unshared_noise:
        raise NotApplicable(f"Two runs of this solver cannot have the same noise, since {cause}.")
    finding = "Two runs on the same noise approach each other too slowly, or not at all."
    return decay_evidence(setup, measure_decay(setup, between_runs=True), "E|Y - Z|^2", finding)


CHECK = Check(
    id="contraction",
    title="Coupled runs approach each other",
    theorem="Lemma 5.9",
    statement=r"Two runs on the same noise have $\mathbb{E}|\bar{Y}_t - \bar{Z}_t|^q \leq "
    r"\mathbb{E}|Y_0 - Z_0|^q\,e^{-(q(\bar\lambda_1 - \bar\lambda_2)/2 - \varepsilon)t}$ "
    r"for small steps.",
    measure=measure,
    needs=(autonomous, contracts),
    hypotheses=(contractive,),
)
