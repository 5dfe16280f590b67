import subprocess
import sys

import pytest

pytestmark = pytest.mark.needs("g++")
DECLARING = """\
#include <mvcheck.hpp>
int main() {
    return mvcheck::serve([](mvcheck::Call& c) {
        for (std::size_t k = 0; k < c.steps; ++k)
            for (std::size_t i = 0; i < c.M; ++i) {
                std::cout << "particle " << i;
                const double x = c.x(i, 0), y = c.x(i, 1);
                c.x(i, 0) += -c.parameter("k") * y * c.dt + c.parameter("s") * c.dw(k, i, 0);
                c.x(i, 1) += x * c.dt + c.dw(k, i, 1);
            }
    }, "parameters=s, k weak_order=1");
}
"""
OWN_NOISE = """\
#include <mvcheck.hpp>
int main() {
    return mvcheck::serve([](mvcheck::Call& c) { c.x(0) = c.steps == 1 ? 7 : c.dw(0, 0); },
                          "noise=own");
}
"""


@pytest.fixture(scope="module")
def include_dir():
    command = [sys.executable, "-m", "mvcheck", "--include-dir"]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()


@pytest.fixture
def compiled(include_dir, tmp_path):
    def build(source, *options):
        strict = ["-std=c++11", "-Wall", "-Wextra", "-Werror"]
        command = ["g++", *strict, "-I", include_dir, *options, "-o", tmp_path / "solve", source]
        subprocess.run(command, check=True)
        return str(tmp_path / "solve")

    return build


def test_the_example(consistency, follows_our_path, well, examples, compiled):
    program = compiled(examples / "solve.cpp")
    assert follows_our_path(program, well)
    assert consistency(program, jobs=1).verdict == "pass"


def test_a_slip_in_the_example_fails(consistency, examples, compiled, tmp_path):
    text = (examples / "solve.cpp").read_text().replace("0.5 * std::sqrt", "0.51 * std::sqrt")
    (source := tmp_path / "slip.cpp").write_text(text)
    assert "The noise is 1.02 times" in consistency(compiled(source)).reason


def test_parameters_and_components_keep_their_places(follows_our_path, build, compiled, written):
    model = build(["-k*y", "x"], ["s", "1"], tables="[parameters]\nk = 3\ns = 0.4")
    assert follows_our_path(compiled(written("solve.cpp", DECLARING)), model)


def test_an_exception_is_reported_and_the_process_goes_on(caller, compiled, written):
    call = caller(compiled(written("solve.cpp", OWN_NOISE)))
    with pytest.raises(Exception, match="raised an error: with noise=own there is no dw"):
        call(2)
    assert call(1) == [7, 0, 0, 0]


def test_on_windows_both_pipes_are_made_binary(compiled, written, tmp_path):
    mock = """#define _O_BINARY 32768
    #define _fileno fileno
    inline void _setmode(int file, int mode) { std::printf("%d:%d ", file, mode); }
    """
    written("windows/io.h", mock)
    source = written("solve.cpp", f"#include <iostream>\n#define _WIN32\n{OWN_NOISE}")
    program = compiled(source, "-I", tmp_path / "windows")
    said = subprocess.run(program, input=b"", capture_output=True, check=True).stdout
    assert said.startswith(b"0:32768 1:32768 \nmvcheck 1")
