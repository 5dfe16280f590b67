import mvcheck


def test_a_scheme_that_leaves_an_interval_is_told_where():
    (result,) = mvcheck.verify(
        lambda model, x, dt, dw: x + model.drift(x) * dt + model.noise(x, dw),
        mvcheck.load_model("wright-fisher", {"a": 0.1, "b": 0.1, "k": 0}),
        "exit-probability",
        jobs=0,
    ).results
    assert "outside its interval [0, 1]" in result.remarks[0]
