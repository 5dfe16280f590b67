def test_em_blows_up_and_is_told_from_where(judge):
    result = judge("em", "quadratic", "moment-bounds")
    assert result.verdict == "fail"
    assert "blow up from a start at |x| = 16 with dt = 2^-3" in result.diagnosis[0]
