import shutil

import pytest

import mvcheck


@pytest.mark.needs("octave")
def test_octaves_randn_is_fed_in_a_folder_of_any_name(follows_our_path, well, examples, tmp_path):
    (folder := tmp_path / 'it\'s "mine"; $(quit) %d').mkdir()
    assert follows_our_path(shutil.copy(examples / "solve.m", folder), well)


@pytest.mark.needs("octave")
def test_a_slip_in_octave_is_found(consistency, examples, tmp_path):
    text = (examples / "solve.m").read_text()
    (tmp_path / "solve.m").write_text(text.replace("sqrt(dt) *", "1.02 * sqrt(dt) *"))
    assert "The noise is 1.02 times" in consistency(tmp_path / "solve.m").diagnosis[0]


@pytest.mark.needs("octave")
def test_an_error_in_octave_has_its_file_and_line(consistency, tmp_path):
    (tmp_path / "solve.m").write_text("function x = solve(x, dt, n)\n  disp(1)\n  x = nix;\nend\n")
    result = consistency(tmp_path / "solve.m")
    assert result.verdict == "fail"
    assert "'nix' undefined (solve.m, line 3)" in result.diagnosis[0]


def test_without_octave_the_error_says_how_to_get_it(consistency, examples, monkeypatch):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(mvcheck.InputError, match="apt install octave"):
        consistency(examples / "solve.m")


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("my solver.m", "function x = solve(x, dt, n)\nend\n", "Rename"),
        ("solve.m", "x = randn(100, 1);\n", "must begin with"),
        ("solve.m", "function x = solve(x, dt, n, a, b)\nend\n", "must begin with"),
    ],
)
def test_a_file_that_octave_cannot_call_is_refused(consistency, tmp_path, name, text, words):
    (tmp_path / name).write_text(text)
    with pytest.raises(mvcheck.InputError, match=words):
        consistency(tmp_path / name)
