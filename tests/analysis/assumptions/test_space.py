def test_the_audit_stays_inside_the_domain(build):
    model = build("x*(1 - x)*(x^5 - 1)", "x*(1 - x)", "0.5", "domain.x = [0, 1]")
    assert not model.analysis.hypotheses.refuted & {1, 2, 3, 4}
