"""What the user's code prints stays off the terminal, but for its last words with an error."""

import sys

import pytest

import mvcheck
from mvcheck.workers import output


def test_printing_at_each_step_stays_off_the_terminal(folder):
    line = "print('chatter'); os.write(2, b'chatter')"
    words = f"verify {folder.scheme(line)} --model linear --check exchangeability --jobs 1"
    status, said = folder.run(words)
    assert status == 0
    assert "chatter" not in said


@pytest.mark.parametrize("end", ["1 / 0", "return None", "os._exit(1)", "time.sleep(600)"])
@pytest.mark.skipif(sys.platform == "win32", reason="uses signals")
def test_an_error_comes_with_the_last_words(folder, end):
    scheme = folder.scheme(f"print(*range(100), 'no convergence', sep='\\n'); {end}")
    (result,) = mvcheck.verify(scheme, "linear", "exchangeability", jobs=1, timeout=2).results
    assert 'It last printed "98 | 99 | no convergence".' in result.reason


def test_the_file_is_kept_short(tmp_path, monkeypatch):
    (file := tmp_path / "printed").write_text("step\n" * 10**6 + "\x1b[31m10%\r20%")
    monkeypatch.setattr(output, "_file", str(file))
    output.trim()
    assert file.stat().st_size < 10**4
    assert "step | 10% | 20%" in output.last_printed()
