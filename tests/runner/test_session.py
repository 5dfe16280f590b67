def test_fail_fast_stops_at_the_first_failure(folder):
    status, output = folder.run(f"verify {folder.scheme('dw = 2 * dw')} --model linear --fail-fast")
    assert status == 1
    assert "FAIL consistency on linear: The noise is 2 times" in output
    assert [result["check"] for result in folder.report["results"]] == ["consistency"]
