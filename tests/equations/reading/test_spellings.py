"""A file gives the same model however it was saved or typed."""

import pytest

from mvcheck import InputError, load_model

CLEAN = """# Modèle d'essai
state = ["x"]
drift = ["-sigma*x^3 + E[x' - x]"]
diffusion = ["0.5"]
initial = ["normal(0, 1)"]
[parameters]
sigma = -2
"""


@pytest.fixture
def meaning(tmp_path):
    def meaning(data):
        path = tmp_path / "m.toml"
        path.write_bytes(data)
        definition = load_model(path).definition
        return definition.coefficients.equation, definition.initial

    return meaning


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "mac-roman"]
)
def test_encodings(meaning, encoding, newline):
    assert meaning(CLEAN.replace("\n", newline).encode(encoding)) == meaning(CLEAN.encode())


@pytest.mark.parametrize(
    "changes",
    [
        {'["': '"', '"]': '"'},
        {"sigma": "σ"},
        {"sigma": "σ₁"},
        {"sigma =": "µ =", "sigma": "μ"},
        {"-": "−", "x'": "x′"},
        {"*": ".*", "^": ".^"},
        {'["': "[“", '"]': "”]"},
        {" ": "\u00a0"},
        {'"0.5"': "0.5"},
    ],
    ids=str,
)
def test_typing(meaning, changes):
    text = CLEAN
    for old, new in changes.items():
        text = text.replace(old, new)
    assert meaning(text.encode()) == meaning(CLEAN.encode())


@pytest.mark.parametrize("text", [CLEAN.replace("sigma", "µ"), 'name = "é"\n' + CLEAN])
def test_a_code_page_is_not_guessed_where_it_matters(meaning, text):
    with pytest.raises(InputError, match="as UTF-8"):
        meaning(text.encode("cp1252"))


def test_a_binary_file_is_refused(meaning):
    with pytest.raises(InputError, match="not a text file"):
        meaning(b"PK\x03\x04\0\0\x08\0rest")
