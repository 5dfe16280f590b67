"""A solver that is a program, and speaks the protocol of docs/solvers.md."""

import os
import shlex
import shutil
import subprocess
import threading
from collections import deque
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any, NamedTuple
from uuid import uuid4

import numpy as np

from mvcheck.adapters.solvers.solver import Answer, Program, Request, WrongAnswer
from mvcheck.arrays import Array
from mvcheck.declaration import Claims, make_claims, parameter_names
from mvcheck.errors import InputError, unknown_name
from mvcheck.files.fingerprint import fingerprint
from mvcheck.workers import watch

VERSION = 1
RUN = "run:"
_MARK = b"mvcheck "
_GREETING_SECONDS = 20
_MOST_PROCESSES = 4  # kept alive by one worker
_DECLARABLE = (
    "noise",
    "strong_order",
    "weak_order",
    "precision",
    "tolerance",
    "law",
    "expect",
    "parameters",
)


@dataclass(frozen=True)
class External(Program):
    DECLARATION = f"mvcheck {VERSION} {{}}"

    command: tuple[str, ...]
    folder: str
    takes: frozenset[str] = frozenset({"t0"})
    environment: tuple[tuple[str, str], ...] = ()
    edition: str = field(default_factory=lambda: uuid4().hex)  # an edited program starts afresh
    parameters: tuple[str, ...] = ()

    def run(self, request: Request) -> Answer:
        (systems, particles, d), (_, steps, _, m) = request.x.shape, request.dw.shape
        seeds, states, drawn = request.rng.integers(2**31, size=(systems,)), [], 0
        values = np.array(self.parameter_values(request.model))
        for k in range(systems):
            watch.call_begins()
            header = np.array([particles, d, m, steps, request.dt, request.model.time, seeds[k]])
            parts = [header, values, request.x[k], *self._noise(request, k)]
            message = b"".join(part.astype("<f8", copy=False).tobytes() for part in parts)
            state, drawn = _ask(self, message, particles * d)
            states.append(state.reshape(particles, d))
        return Answer(np.stack(states), drawn)

    def _noise(self, request: Request, system: int) -> list[Array]:
        return [request.dw[system]] if "dw" in self.takes else []


class _Process:
    def __init__(self, program: External) -> None:
        pipe, environment = subprocess.PIPE, os.environ | dict(program.environment)
        try:
            self._child = subprocess.Popen(
                program.command,
                stdin=pipe,
                stdout=pipe,
                stderr=pipe,
                cwd=program.folder,
                env=environment,
            )
        except OSError as error:
            raise InputError(f"Cannot start {program.command[0]}: {error.strerror}.") from None
        assert self._child.stdin and self._child.stdout and self._child.stderr
        self._input, self._output = self._child.stdin, self._child.stdout
        self._said: deque[bytes] = deque(maxlen=3)
        self._listener = threading.Thread(
            target=self._listen, args=[self._child.stderr], daemon=True
        )
        self._listener.start()
        silence = threading.Timer(_GREETING_SECONDS, self._child.kill)
        silence.start()
        try:
            self.greeting = self._message()
        finally:
            silence.cancel()

    def _listen(self, stream: IO[bytes]) -> None:
        with stream:
            self._said.extend(iter(lambda: stream.readline(500), b""))

    def _message(self) -> list[str]:
        """The words of the next line that is meant for us. Any other output is passed over."""
        while line := self._output.readline(2**16):
            chatter, mark, message = line.partition(_MARK)
            words = message.decode(errors="replace").split()
            if mark and words and (words[0] in ("result", "error") or words[0].isdecimal()):
                return words
            self._said.append(chatter[-500:])
        raise self._ended()

    def _ended(self) -> WrongAnswer:
        with suppress(subprocess.TimeoutExpired):
            self._child.wait(1)
        self.stop()
        self._listener.join(1)
        status = self._child.returncode
        how = f"was ended by signal {-status}" if status < 0 else f"ended with status {status}"
        said = " ".join(b" ".join(self._said).decode(errors="replace").split())
        if said:
            return WrongAnswer(f"{how} before it answered, having said: {said}")
        return WrongAnswer(f"{how} before it answered")

    def ask(self, request: bytes, size: int) -> tuple[Array, int]:
        try:
            self._input.write(request)
            self._input.flush()
        except OSError:
            raise self._ended() from None
        kind, *words = self._message()
        if kind == "error":
            raise WrongAnswer(f"raised an error: {' '.join(words)[:500]}")
        if words[:1] != [str(size)]:
            self.stop()
            count = words[0] if words else "no"
            raise WrongAnswer(f"answered with {count} numbers, where M times d is {size}")
        if len(data := self._output.read(8 * size)) < 8 * size:
            raise self._ended()
        state = np.frombuffer(data, "<f8").astype(np.float32 if "float32" in words else float)
        return state, int(words[1]) if words[1:2] and words[1].isdecimal() else 0

    @property
    def is_alive(self) -> bool:
        return self._child.poll() is None

    def stop(self) -> None:
        self._child.kill()
        self._child.wait()
        for stream in (self._input, self._output):
            with suppress(OSError):
                stream.close()


_running = threading.local()


def _ask(program: External, request: bytes, size: int) -> tuple[Array, int]:
    """Each thread keeps the program running from one call to the next."""
    processes: dict[str, _Process] = vars(_running).setdefault("processes", {})
    if program.edition not in processes or not processes[program.edition].is_alive:
        if len(processes) >= _MOST_PROCESSES:
            processes.pop(next(iter(processes))).stop()
        with watch.not_counted():
            processes[program.edition] = _Process(program)
    return processes[program.edition].ask(request, size)


class Opened(NamedTuple):
    program: External
    name: str
    claims: Claims
    digest: str


def open_program(spec: str) -> Opened:
    """An executable file, an R script, or `run:` and a command."""
    command = _command(spec)
    if (executable := shutil.which(command[0])) is None:
        raise InputError(f"There is no program {command[0]}. Install it, or give its path.")
    program = External((os.path.abspath(executable), *command[1:]), os.getcwd())
    try:
        process = _Process(program)
    except WrongAnswer as silence:
        raise InputError(
            f'{spec} did not begin with the line "mvcheck {VERSION}" within {_GREETING_SECONDS} s: '
            f"it {silence}. Print that line and flush it, as the examples of solvers do."
        ) from None
    process.stop()
    version, *words = process.greeting
    if version != str(VERSION):
        raise InputError(f"{spec} speaks protocol {version}, and this release speaks {VERSION}.")
    claims, noise, parameters = read_claims(words, spec)
    takes = program.takes | {noise} - {"own"}
    program = External(program.command, program.folder, takes, parameters=parameters)
    files = [Path(word) for word in command if os.path.isfile(word)] or [Path(executable)]
    digest = fingerprint("".join(file.read_bytes().hex() for file in files))
    return Opened(program, files[-1].name, claims, digest)


def _command(spec: str) -> list[str]:
    if spec.startswith(RUN):
        try:
            return shlex.split(spec.removeprefix(RUN)) or [""]
        except ValueError as error:
            raise InputError(f"Cannot split the command {spec!r}: {error}.") from None
    if spec.lower().endswith(".r"):
        return ["Rscript", os.path.abspath(spec)]
    if not os.access(spec, os.X_OK):
        raise InputError(
            f"{spec} is not a program that can be run. Compile it, or give the command that runs "
            f'it, as in "{RUN}julia solve.jl".'
        )
    return [os.path.abspath(spec)]


def read_claims(words: list[str], where: str) -> tuple[Claims, str, tuple[str, ...]]:
    """From words such as strong_order=1. Also the noise, "dw" or its "own", and the parameters."""
    values: dict[str, Any] = {}
    parameters: list[str] = []
    words = " ".join(words).replace(", ", ",").split()  # a list may have spaces after its commas
    for key, _, text in (word.partition("=") for word in words):
        if key not in _DECLARABLE:
            raise unknown_name(f"declaration in {where}:", key, _DECLARABLE)
        if key == "parameters":
            parameters.append(text.strip("\"'"))
            continue
        values[key] = None if text.lower() == "none" else text.strip("\"'")
        with suppress(ValueError):
            values[key] = float(text)
    if (noise := values.pop("noise", "dw")) not in ("dw", "own"):
        raise unknown_name(f"noise in {where}:", noise, ("dw", "own"))
    expected = filter(None, str(values.pop("expect", "")).split(","))
    failures = dict.fromkeys(expected, "The solver declares that it fails this check.")
    return (
        make_claims(expected_failures=failures, **values),
        noise,
        parameter_names(",".join(parameters)),
    )
