"""The arguments of a function in Octave, R or Julia, read from its file."""

import re
from typing import NamedTuple

from mvcheck.adapters.languages.octave_source import is_function_file, local_functions
from mvcheck.adapters.languages.syntax import bracketed, only_code

_OCTAVE_HEADER = re.compile(r"function\b[^=(\n]*=\s*\w+\s*\(")
# A test that goes on to complain shows that an argument is needed, and not that it is optional.
_NO_COMPLAINT = r"(?![^\n]*?[,;\n]\s*(?:error|print_usage)\b)"
_NARGIN = re.compile(rf"\bnargin\s*(?:\(\s*\))?\s*(<=|>=|==|~=|!=|<|>)\s*(\d+){_NO_COMPLAINT}")
_AFTER_JULIA_SHORT_FORM = re.compile(r"[ \t]*(?:::[^=\n]+|where[^=\n]+)?=(?!=)")


class Argument(NamedTuple):
    name: str
    is_optional: bool
    by_keyword: bool = False


def octave_arguments(text: str) -> list[Argument] | None:
    """Of the function with which the file begins, if it returns something."""
    _, source = next(iter(local_functions(text).values()), (0, ""))
    code = only_code(source, "octave")
    if not is_function_file(text) or not (header := _OCTAVE_HEADER.match(code)):
        return None
    words, end = bracketed(code, header.end() - 1)
    needed, arguments = _fewest_arguments(code[end:], len(words)), []
    for place, word in enumerate(words):
        name, has_default, _ = (part.strip() for part in word.partition("="))
        is_unused = not re.search(rf"(?<![\w.]){re.escape(name)}\b", code[end:])
        asks = rf"\bexist\W+{re.escape(name)}['\"]{_NO_COMPLAINT}"
        is_tested = place >= needed or bool(re.search(asks, source))
        is_optional = bool(has_default) or is_unused or is_tested or name in ("varargin", "~")
        arguments.append(Argument(name, is_optional))
    return arguments


def _fewest_arguments(body: str, declared: int) -> int:
    """The fewest that its tests of `nargin` provide for."""
    if re.search(r"\bswitch\W+nargin\b", body):
        return min(map(int, re.findall(r"\bcase\W+(\d+)", body)), default=declared)
    counts = [declared]
    for comparison, number in _NARGIN.findall(body):
        is_about_the_last = comparison in ("==", "~=", "!=") and int(number) == declared
        one_fewer = comparison in ("<", ">=") or is_about_the_last
        counts.append(int(number) - 1 if one_fewer else int(number))
    return min(counts)


def r_arguments(text: str, function: str) -> list[Argument] | None:
    """Of its last definition, which is the one that counts."""
    code = only_code(text, "r")
    definition = rf"^[ \t]*{re.escape(function)}\s*(?:<<?-|=)\s*(?:function|\\)\s*\("
    if not (headers := list(re.finditer(definition, code, re.MULTILINE))):
        return None
    words, _ = bracketed(code, headers[-1].end() - 1)
    return [Argument(w.partition("=")[0].strip(), "=" in w or w == "...", True) for w in words]


def julia_arguments(text: str, function: str) -> list[Argument] | None:
    """Of the method that needs the fewest, among those that take three or more."""
    code, methods = only_code(text, "julia"), []
    definition = rf"^[ \t]*(?:@[\w.]+\s+)*(function\s+)?{re.escape(function)}\("
    for header in re.finditer(definition, code, re.MULTILINE):
        words, end = bracketed(code, header.end() - 1)
        if header[1] or _AFTER_JULIA_SHORT_FORM.match(code, end):
            positional = words.index(";") if ";" in words else len(words)
            arguments = [
                Argument(re.split(r"[\s:=.]", w)[0], "=" in w or w.endswith("..."), k > positional)
                for k, w in enumerate(words)
                if w != ";"
            ]
            needed = sum(not argument.is_optional for argument in arguments)
            methods.append((positional < 3, needed, arguments))
    return min(methods)[-1] if methods else None
