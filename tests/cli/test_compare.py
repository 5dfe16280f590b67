def test_compare(stored, run, tmp_path):
    assert run("compare tem milstein --model linear --check strong-rate")[0] == 0
    by_step, by_time, *_ = stored(tmp_path / "reports/latest")["figures"]
    assert [series["label"] for series in by_step["series"]] == ["tem", "milstein"]
    euler, milstein = by_time["series"]
    assert milstein["y"][-1] < euler["y"][-1]
    assert min(euler["x"]) > 0
