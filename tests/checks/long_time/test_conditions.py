import pytest

import mvcheck


@pytest.mark.parametrize(("name", "basis"), [("langevin", "theorem"), ("double-well", "reference")])
def test_the_invariant_law_is_judged_without_euclidean_contraction(verify, name, basis):
    model = mvcheck.load_model(name, {"sigma": 1.5}) if name == "double-well" else name
    results = {result.check: result for result in verify("tem", model).results}
    for check in ("invariant-uniqueness", "ergodic-rate", "invariant-error"):
        assert (results[check].verdict, results[check].basis) == ("pass", basis)
