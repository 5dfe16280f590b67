"""A solver that is a program, and speaks the protocol of docs/solvers.md."""

import threading
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple
from uuid import uuid4

import numpy as np

from mvcheck.adapters.languages.sources import Sources
from mvcheck.adapters.solvers.connection import Connection
from mvcheck.adapters.solvers.solver import Answer, Program, Request, WrongAnswer
from mvcheck.arrays import Array
from mvcheck.declaration import Claims
from mvcheck.workers import watch

VERSION = 1
_MOST_PROCESSES = 4  # kept alive by one worker
_MOST_CHARACTERS = 500
_running = threading.local()


@dataclass(frozen=True)
class External(Program):
    DECLARATION = f"mvcheck {VERSION} {{}}"
    GREETING_SECONDS: ClassVar[float] = 20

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
            state, drawn = self._ask(parts, particles * d)
            states.append(state.reshape(particles, d))
        return Answer(np.stack(states), drawn)

    def start(self) -> tuple[Connection, list[str]]:
        """A new process, and the words of its greeting."""
        connection = self._connect()
        try:
            self._introduce(connection)
            return connection, connection.greeting(self.GREETING_SECONDS)
        except BaseException:
            connection.stop()
            raise

    def _connect(self) -> Connection:
        return Connection(self.command, self.folder, dict(self.environment))

    def _introduce(self, connection: Connection) -> None:
        """What a driver must be sent before it greets us."""

    def _noise(self, request: Request, system: int) -> list[Array]:
        return [request.dw[system]] if "dw" in self.takes else []

    def _send(self, connection: Connection, numbers: bytes) -> None:
        connection.send(numbers)

    def _receive(self, connection: Connection, size: int) -> bytes:
        return connection.receive(size)

    def _ask(self, parts: list[Array], size: int) -> tuple[Array, int]:
        connection = self._lasting_connection()
        connection.said.forget()
        try:
            self._send(connection, b"".join(p.astype("<f8", copy=False).tobytes() for p in parts))
            with connection.expecting_an_answer():
                kind, *words = connection.message()
                if kind != "error":
                    return self._result(connection, words, size)
        except BaseException:  # half a request, or half an answer, may be left in the pipes
            connection.stop()
            raise
        error = " ".join(words)[:_MOST_CHARACTERS].rstrip(".")
        raise WrongAnswer(f"raised an error: {error}{connection.having_said()}")

    def _result(self, connection: Connection, words: list[str], size: int) -> tuple[Array, int]:
        if words[:1] != [str(size)]:
            count = words[0] if words else "no"
            raise WrongAnswer(f"answered with {count} numbers, where M times d is {size}")
        state = np.frombuffer(self._receive(connection, 8 * size), "<f8")
        drawn = int(words[1]) if words[1:2] and words[1].isdecimal() else 0
        return state.astype(np.float32 if "float32" in words else float), drawn

    def _lasting_connection(self) -> Connection:
        """Each thread keeps the program running from one call to the next."""
        connections: dict[str, Connection] = vars(_running).setdefault("connections", {})
        if self.edition not in connections or not connections[self.edition].is_alive:
            if ended := connections.pop(self.edition, None):
                ended.stop()
            if len(connections) >= _MOST_PROCESSES:
                connections.pop(next(iter(connections))).stop()
            with watch.not_counted():
                connection, greeting = self.start()
            if greeting[0] == "error":
                connection.stop()
                raise WrongAnswer(f"could not be loaded: {' '.join(greeting[1:])}")
            connections[self.edition] = connection
        return connections[self.edition]


class Opened(NamedTuple):
    program: External
    name: str
    claims: Claims
    sources: Sources
