import pytest

from mvcheck.report.wording import claim_line, explain
from mvcheck.results.records import Claim


def test_explain_gives_the_claim_the_diagnosis_and_the_command(sample):
    result = sample("mixed").results[-1]
    text = explain(result)
    assert "[fail] order: 0.21 [0.18, 0.24]; accepted: at least 0.4" in text
    assert result.diagnosis[0] in text
    assert text.endswith(result.repeat)


@pytest.mark.parametrize(
    ("estimate", "interval", "accept", "expected"),
    [
        (None, (None, None), (None, 10), "overflowed; accepted: at most 10"),
        (1e-16, (1e-16, 1e-16), (0, 1e-9), "1e-16; accepted: 0 to 1e-9"),
        (0.97, (0.97, 0.97), (0.999, 1.001), "0.97; accepted: 0.999 to 1.001"),
        (1, (1, 1), (None, 1.000001), "1; accepted: at most 1.000001"),
        (2, (1, None), (0, 0), "2 [1, inf]; accepted: exactly 0"),
        (1.00002, (1.00002, 1.00002), (None, 1), "1.00002; accepted: at most 1"),
    ],
)
def test_claims_in_words(estimate, interval, accept, expected):
    claim = Claim(name="c", estimate=estimate, interval=interval, accept=accept)
    assert claim_line(claim) == f"c: {expected}"
