"""Two runs on the same noise approach each other exponentially, from far starts too."""

from functools import partial

from mvcheck.checks.check import Check
from mvcheck.checks.hypotheses import autonomous, contractive, contracts
from mvcheck.checks.long_time.decay import measure_decay

CHECK = Check(
    id="contraction",
    title="Coupled runs approach each other",
    theorem="Lemma 5.9",
    statement=r"Two runs on the same noise have $\mathbb{E}|\bar{Y}_t - \bar{Z}_t|^q \leq "
    r"\mathbb{E}|Y_0 - Z_0|^q\,e^{-(q(\bar\lambda_1 - \bar\lambda_2)/2 - \varepsilon)t}$ "
    r"for small steps.",
    measure=partial(measure_decay, quantity="E|Y - Z|^2", between_runs=True),
    needs=(
        autonomous,
        contracts,
    ),
    hypotheses=(contractive,),
)
