"""Takes a .m file apart, to run it or its functions. Its lines keep their numbers."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from mvcheck.adapters.languages.syntax import only_code

MAIN = "mvcheck_script"
_LOOPS = ("do", "for", "parfor", "while")
_OPENING = (*_LOOPS, "function", "if", "switch", "try", "unwind_protect")
_CLOSING = re.compile(r"end(for|function|if|parfor|switch|while|_try_catch|_unwind_protect)?|until")
_WORD_OR_BRACKET = re.compile(r"(?<![\w.])[A-Za-z_]\w*|[(\[{}\])]")
_HEADER = re.compile(r"function\s*(?:(?:\[[^\]]*\]|\w+)\s*=)?\s*(\w+)(?:[ \t]*\([^)]*\))?")


class _Block(NamedTuple):
    keyword: str
    start: int
    closing: int  # where its `end` begins
    stop: int
    depth: int


def files_to_run(text: str, is_notebook: bool) -> tuple[dict[str, str], bool]:
    """Their texts by their names, and whether MAIN is a function."""
    code = only_code(text, "octave")
    functions = [block for block in _blocks(code) if block.keyword == "function"]
    at_end = _functions_at_end(code, functions)
    if at_end and not code[: at_end[0].start].strip() and not is_notebook:
        return {MAIN: _keeping_its_variables(text, code, functions)}, True
    # MATLAB has a script's functions at its end, where Octave would meet them too late.
    files = {MAIN: text[: at_end[0].start] if at_end else text}
    if is_function_file(text):
        files[MAIN] = f"1; {files[MAIN]}"  # or Octave would take it for a function file
    for block in at_end:
        if header := _HEADER.match(code, block.start):
            padding = "\n" * text.count("\n", 0, block.start)
            files[header[1]] = padding + text[block.start : block.stop] + "\n"
    return files, False


def start_of_statement(text: str, line: int) -> int:
    """The line at which the outermost loop round this line begins, or else its statement."""
    code = only_code(text, "octave")
    spans = [(block.start, block.stop) for block in _blocks(code) if block.keyword in _LOOPS]
    line_start = sum(len(earlier) + 1 for earlier in text.split("\n")[: line - 1])
    # A line that is continued with ... has no end in the code.
    statement = code.rfind("\n", 0, line_start) + 1
    start = min((first for first, stop in spans if first <= statement <= stop), default=statement)
    return text.count("\n", 0, start) + 1


def is_function_file(text: str) -> bool:
    return only_code(text, "octave").lstrip().startswith("function")


def local_functions(text: str) -> dict[str, tuple[int, str]]:
    """By the name of each: the number of lines before it, and its code."""
    code, functions = only_code(text, "octave"), {}
    for block in _outer_functions(code):
        if header := _HEADER.match(code, block.start):
            lines_before = text.count("\n", 0, block.start)
            ending = "\nend" if block.closing == block.stop else ""
            functions[header[1]] = lines_before, f"{text[block.start : block.stop]}{ending}\n"
    return functions


def _outer_functions(code: str) -> list[_Block]:
    functions = [block for block in _blocks(code) if block.keyword == "function"]
    if functions and functions[0].closing == functions[0].stop:  # with no `end`, until the next
        stops = [*(block.start for block in functions[1:]), len(code)]
        return [_Block(f.keyword, f.start, s, s, 0) for f, s in zip(functions, stops, strict=True)]
    return [f for f in functions if not any(g.start < f.start < g.stop for g in functions)]


def _words(code: str) -> Iterator[re.Match[str]]:
    """Those outside brackets, inside which `end` is an index."""
    depth = 0
    for token in _WORD_OR_BRACKET.finditer(code):
        if token[0] in "([{":
            depth += 1
        elif token[0] in ")]}":
            depth -= 1
        elif depth == 0:
            yield token


def _blocks(code: str) -> list[_Block]:
    blocks: list[_Block] = []
    opened: list[re.Match[str]] = []
    for word in _words(code):
        if word[0] in _OPENING:
            opened.append(word)
        elif _CLOSING.fullmatch(word[0]) and opened:
            opening = opened.pop()
            blocks.append(_Block(opening[0], opening.start(), *word.span(), len(opened)))
    # The functions of a function file need no `end`.
    blocks += [_Block(w[0], w.start(), len(code), len(code), i) for i, w in enumerate(opened)]
    return sorted(blocks, key=lambda block: block.start)


def _functions_at_end(code: str, functions: list[_Block]) -> list[_Block]:
    at_end: list[_Block] = []
    rest = len(code)
    for block in reversed([block for block in functions if block.depth == 0]):
        if code[block.stop : rest].strip(" \t\n;,"):
            break
        at_end.insert(0, block)
        rest = block.start
    return at_end


def _keeping_its_variables(text: str, code: str, functions: list[_Block]) -> str:
    """The first function of the file, made to store them however it is left."""
    main = functions[0]
    header = _HEADER.match(code, main.start)
    if header is None:
        return text
    end = min([main.closing, *(block.start for block in functions[1:])])
    keep = "unwind_protect_cleanup, mvcheck_keep(); end_unwind_protect; "
    if end == len(text):
        keep = f"\n{keep}\n"
    body = text[header.end() : end]
    return f"{text[: header.end()]}, unwind_protect {body}{keep}{text[end:]}"
