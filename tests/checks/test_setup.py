def test_an_overflow_of_the_reference_is_not_the_schemes_fault(judge, model_file):
    exploding = model_file("x^3", "1", 2, '[truncation]\nradius = "inf"')
    result = judge("balanced", exploding, "strong-rate", horizon=0.25)
    assert result.verdict == "inconclusive"
    assert "reference overflows" in result.reason
