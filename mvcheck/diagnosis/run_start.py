"""Whether the start mistakes a variance for a standard deviation, or the other way round."""

from dataclasses import replace

import numpy as np

from mvcheck.checks.saved_run.start import is_rejected
from mvcheck.diagnosis.explanation import Explanation, Failure
from mvcheck.experiments.saved_run.setup import RunSetup
from mvcheck.experiments.saved_run.start import first_cloud, initial_law

# By the power to which each raises the standard deviation.
_MISTAKES = {
    2.0: "the variance in the place of the standard deviation",
    0.5: "the standard deviation in the place of the variance",
}


def explain(failure: Failure[RunSetup]) -> Explanation:
    """A mistake is named if the start passes the same check against the mistaken law."""
    setup = failure.setup
    law, found = initial_law(setup), first_cloud(setup).std(axis=0)
    mean, spread = law.sample.mean(axis=0), law.sample.std(axis=0)
    for power, mistake in _MISTAKES.items():
        is_nearer = np.abs(found - spread**power) < np.abs(found - spread)
        if not is_nearer.any():
            continue
        mistaken = mean + (law.sample - mean) * spread ** (power - 1)
        if not is_rejected(setup, replace(law, sample=np.where(is_nearer, mistaken, law.sample))):
            sentence = f"{failure.claims[0].meaning} It fits the law with {mistake}."
            return Explanation([sentence], stands_alone=True)
    return Explanation()
