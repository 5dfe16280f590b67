from types import SimpleNamespace

import pytest

from mvcheck.adapters.loading import load_scheme
from mvcheck.diagnosis.explanation import Failure
from mvcheck.engine.simulator import Simulator
from mvcheck.experiments.profiles import load_profile
from mvcheck.experiments.setup import Setup
from mvcheck.stats.verdict import any_fails
from mvcheck.workers.workers import Workers


@pytest.fixture
def ask(well):
    """One question alone. `said` is its explanation and the meaning of its failed claims."""

    def run(question, code, model=well, explain=None, **options):
        reference = Simulator(model, load_scheme("tem"), 0, Workers())
        simulator = Simulator(model, load_scheme(code), 0, Workers(), reference)
        setup = Setup(simulator, load_profile("quick"), **options)
        evidence = question(setup)
        failed = [claim for claim in evidence.claims if any_fails([claim])]
        said = [claim.meaning for claim in failed]
        if failed and explain:
            said = [*explain(Failure(setup, failed, evidence.findings)).sentences, *said]
        return SimpleNamespace(fails=bool(failed), said=" ".join(said), evidence=evidence)

    return run
