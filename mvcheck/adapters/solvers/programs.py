"""Opening a program that speaks the protocol: a file, or `run:` and a command."""

import os
import shlex
import shutil
import sys
from dataclasses import replace
from pathlib import Path

from mvcheck.adapters.languages.processes import interpreter_for
from mvcheck.adapters.languages.sources import sources_of
from mvcheck.adapters.languages.syntax import language_of
from mvcheck.adapters.solvers.connection import Connection
from mvcheck.adapters.solvers.external import VERSION, External, Opened, read_claims
from mvcheck.adapters.solvers.solver import WrongAnswer
from mvcheck.errors import InputError
from mvcheck.sandbox.processes import kernel_sandbox

RUN = "run:"
_CPP = (".cpp", ".cc", ".cxx")


def open_program(spec: str) -> Opened:
    command = _command(spec)
    if (executable := shutil.which(command[0])) is None:
        raise InputError(f"There is no program {command[0]}. Install it, or give its path.")
    program = External((os.path.abspath(executable), *command[1:]), os.getcwd())
    try:
        connection, (version, *words) = program.start()
    except WrongAnswer as silence:
        raise InputError(
            f'{spec} did not begin with the line "mvcheck {VERSION}": it {silence}. Print that '
            "line and flush it, and flush each answer, as the examples of solvers do."
        ) from None
    connection.stop()
    if version == "error":
        raise InputError(f"{spec} began with an error: {' '.join(words)}")
    if version != str(VERSION):
        raise InputError(f"{spec} speaks protocol {version}, and this release speaks {VERSION}.")
    claims, noise, parameters = read_claims(words, spec)
    program = replace(program, takes=program.takes | {noise} - {"own"}, parameters=parameters)
    files = [Path(word) for word in command[1:] if os.path.isfile(word)]
    name = (files[-1] if files else Path(command[0])).name
    return Opened(program, name, claims, sources_of([Path(executable), *files]))


def greets_in_a_sandbox(spec: str) -> bool:
    """Whether a file that may be a mere script speaks the protocol. It can harm nothing here."""
    if (sandbox := kernel_sandbox(Path.cwd())) is None:
        return False
    connection = Connection(_command(spec), str(sandbox.folder), {}, sandbox)
    try:
        return connection.greeting(External.GREETING_SECONDS)[0] != "error"
    except WrongAnswer:
        return False
    finally:
        connection.stop()


def _command(spec: str) -> list[str]:
    if spec.startswith(RUN):
        try:
            return _words(spec.removeprefix(RUN)) or [""]
        except ValueError as error:
            raise InputError(f"Cannot split the command {spec!r}: {error}.") from None
    path = Path(spec).absolute()
    language = language_of(path)
    if language == "r" or (language == "julia" and not _is_executable(path)):
        return [*interpreter_for(spec, language), str(path)]
    if path.suffix.lower() in _CPP:
        raise InputError(
            f'{spec} must be compiled first. Run `g++ -O2 -I "$(mvcheck --include-dir)" -o solve '
            f"{spec}`, and verify ./solve."
        )
    if not _is_executable(path):
        raise InputError(
            f"{spec} is not a program that can be run. Compile it, or give the command that runs "
            f'it, as in "{RUN}node solve.js".'
        )
    return [str(path)]


def _words(command: str) -> list[str]:
    splitter = shlex.shlex(command, posix=True)
    splitter.whitespace_split, splitter.commenters = True, ""
    if sys.platform == "win32":  # where a backslash is a part of a path
        splitter.escape = ""
    return list(splitter)


def _is_executable(path: Path) -> bool:
    if sys.platform == "win32":  # where every file has the permission
        return path.suffix.lower() in (".exe", ".com", ".bat", ".cmd")
    return os.access(path, os.X_OK)
