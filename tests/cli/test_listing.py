def test_list(run):
    status, output = run("list")
    assert status == 0
    assert all(name in output for name in ("tamed", "cubic-2d", "em-blowup", "standard"))
