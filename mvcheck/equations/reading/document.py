"""TOML as people type it: Greek keys, pasted signs, and advice where it does not parse."""

import re
import tomllib

from mvcheck.equations.formulas.tokens import MINUS_SIGNS
from mvcheck.equations.reading.entry import Entry, excerpt
from mvcheck.errors import InputError

# Strings and comments are matched first, so that only what lies between them is mended.
# An unclosed string runs to its end, so that no text is scanned twice.
_PIECE = re.compile(
    r'(?P<string>"""(?:\\.|[^\\])*?(?:"{3,5}|\\?\Z)|\'\'\'.*?(?:\'{3,5}|\Z)'
    r"""|"(?:\\[^\n]|[^"\\\n])*"?|'[^'\n]*'?)"""
    r"|(?P<comment>#[^\n]*)"
    r'|[“„](?P<curly>[^“”"\n]*)[”“"]'
    r"|(?P<word>[\w\u0300-\u036f]+)(?P<equals>[^\S\n]*=)?"
    rf"|(?P<minus>[{MINUS_SIGNS}])"
    r"|(?P<space>[^\S\n]|[\u200b\ufeff])",
    re.DOTALL,
)
_ADVICE = (
    (r"\ufffd", "The file is in a legacy code page: save it as UTF-8."),
    (r"=\s*[-+]?\d+,\d+\s*(#|$)", "Write a decimal point, not a comma."),
    (r"=\s*[-+]?(\.\d+|\d+\.)\s*(#|$)", "Put a digit on each side of the point, as in 0.5."),
    (r"^\s*```", "Remove the lines of backticks."),
    (r"^\s*(%|//|;)", "A comment starts with #."),
    (r"^\s*\w+\s*:", "Write key = value."),
    (r";\s*$", "Remove the semicolon."),
    (r"\\", "Write plain text, not TeX: a backslash in quotes starts an escape."),
    (r"[=\[,]\s*'[^\"]*\w'[^\"]*'", 'Put a formula with a prime in double quotes: "E[x\' - x]".'),
    (r"=[^\"']*[A-Za-z*/^(][^\"']*$", 'Put a name or a formula in double quotes, as in "1/3".'),
)


def read_document(text: str, file: str) -> Entry:
    # tomllib takes quadratic time over a key with very many parts.
    bare = _PIECE.sub(lambda piece: "_" if piece["string"] or piece["comment"] else piece[0], text)
    if re.search(r"(?:\.[^.,=\n]*){30}", bare):
        raise InputError(f"{file}: A key has too many dots. A model file has one level of tables.")
    mended = _PIECE.sub(_mend, text)
    try:
        return Entry(tomllib.loads(mended), file)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{file}: {_explain(str(error), mended)}") from None
    except RecursionError:
        raise InputError(f"{file}: Lists are nested too deeply. A matrix needs two.") from None
    except ValueError:
        raise InputError(f"{file}: A number has too many digits.") from None


def _mend(piece: re.Match[str]) -> str:
    if piece["comment"]:
        return "".join(filter(str.isprintable, piece[0]))
    if piece["curly"] is not None:
        return f'"{piece["curly"]}"'
    if piece["equals"]:
        key = piece["word"] if piece["word"].isascii() else f'"{piece["word"]}"'
        return key + "=".rjust(len(piece["equals"]))  # plain spaces, for whatever kind stood there
    if piece["minus"]:
        return "-"
    if piece["space"]:
        return " "
    return piece[0]


def _explain(complaint: str, text: str) -> str:
    message = f"This is not valid TOML: {complaint[:300]}."
    if place := re.search(r"at line (\d+), column (\d+)\)$", complaint):
        line = text.split("\n")[int(place[1]) - 1]
        column = int(place[2]) - 1
    elif complaint.endswith("end of document)"):
        line = text.rstrip().split("\n")[-1]
        column = len(line)
    else:
        return message
    return f"{message} {_advice(complaint, line)}\n{excerpt(line, column)}"


def _advice(complaint: str, line: str) -> str:
    if "overwrite" in complaint or "twice" in complaint:
        return "This key is given twice: remove one."
    for pattern, fix in _ADVICE:
        if re.search(pattern, line[:200]):
            return fix
    return "Check the quotes, commas and brackets."
