def test_an_overflow_has_a_figure_of_its_own(judge):
    (figure,) = judge("em", "quadratic", "stability").figures
    assert figure.series[0].y[-1] is None
    assert figure.series[0].y[-2] > 1e12
