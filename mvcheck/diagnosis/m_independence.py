"""If repeating the particles changes a step: from which number of them on."""

from mvcheck.diagnosis.crowd import where_it_begins
from mvcheck.diagnosis.explanation import Explanation, Failure
from mvcheck.experiments.setup import Setup


def explain(failure: Failure[Setup]) -> Explanation:
    return Explanation(where_it_begins(failure.setup, particles=failure.findings))
