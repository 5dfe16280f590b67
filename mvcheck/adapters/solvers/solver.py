"""A solver: a program that steps one system, and the way in which our Brownian path reaches it."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar, NamedTuple, Self

import numpy as np

from mvcheck.arrays import Array
from mvcheck.errors import UnsupportedModel
from mvcheck.models.model import Model


class Request(NamedTuple):
    model: Model  # at the time of the start
    x: Array  # (systems, M, d)
    dt: float
    dw: Array  # (systems, steps, M, m), for a program that takes it
    draws: Array  # (systems, n): the first standard normal numbers that its generator is to give
    rng: np.random.Generator  # for all its other random numbers


class Answer(NamedTuple):
    x: Array  # in the precision that it came in
    drawn: int  # how many normal numbers the last system took from a generator that mvcheck can set


class WrongAnswer(Exception):
    """A program failed, or gave no state. The message goes on from "The solver ..."."""


class Program(ABC):
    DECLARATION: ClassVar[str]
    takes: frozenset[str]  # of dw, rng, model and t0
    parameters: tuple[str, ...]  # those of the model that it is passed, in the declared order

    @abstractmethod
    def run(self, request: Request) -> Answer:
        """One call for each system."""

    def parameter_values(self, model: Model) -> list[float]:
        for name in self.parameters:
            if name not in model.parameters:
                raise UnsupportedModel(
                    f"The solver declares the parameter {name}, and {model.name} has "
                    f"{', '.join(model.parameters) or 'none'}. Use the names that stand under "
                    "[parameters] in the model file."
                )
        return [float(model.parameters[name]) for name in self.parameters]

    def unreplaced(self) -> Self:
        """The same program with its real generators, of which the global ones are seeded."""
        return self


@dataclass(frozen=True)
class Wiring:
    """Which of a solver's draws drives which step, particle and Brownian motion."""

    # For the number drawn, and for each motion's first place and strides by step and by particle:
    # the coefficients of 1, steps, M and steps M.
    total: tuple[int, ...]
    places: tuple[tuple[tuple[int, ...], ...], ...]
    columns: tuple[int, ...]  # the Brownian motions that are driven
    signs: tuple[float, ...]
    before: int  # draws that drive a particle before the first step, and after the last
    after: int

    def indices(self, column: int, steps: int, particles: int) -> Array:
        """(before + steps + after, M)."""
        first, by_step, by_particle = np.array(self.places[column]) @ size_basis(steps, particles)
        rows = np.arange(self.before + steps + self.after)[:, None]
        return first + by_step * rows + by_particle * np.arange(particles)

    def covers(self, steps: int, particles: int) -> bool:
        """Whether the rule finds a draw for every step of such a run."""
        total = np.dot(self.total, size_basis(steps, particles))
        places = [self.indices(k, steps, particles) for k in range(len(self.columns))]
        return all(index.max(initial=0) < total for index in places)

    def draws(self, dw: Array, dt: float, rng: np.random.Generator) -> Array:
        systems, steps, particles, _ = dw.shape
        total = int(np.dot(self.total, size_basis(steps, particles)))
        places = [self.indices(k, steps, particles) for k in range(len(self.columns))]
        is_full = total <= sum(index.size for index in places)
        draws = np.zeros((systems, total)) if is_full else rng.standard_normal((systems, total))
        for index, column, sign in zip(places, self.columns, self.signs, strict=True):
            driven = index[self.before : self.before + steps]
            if len(driven) < len(index):
                draws[:, index.ravel()] = 0.0
            increments = dw[:, : len(driven), :, column].reshape(systems, -1)
            draws[:, driven.ravel()] = increments * (sign / math.sqrt(dt))
        return draws


def size_basis(steps: int, particles: int) -> Array:
    return np.array([1, steps, particles, steps * particles])


@dataclass(frozen=True)
class Solver:
    program: Program
    wiring: Wiring | None = None

    @property
    def is_fed(self) -> bool:
        return "dw" in self.program.takes or self.wiring is not None

    def advance(
        self, model: Model, x: Array, dt: float, dw: Array, rng: np.random.Generator
    ) -> Array:
        draws = np.empty((len(x), 0)) if self.wiring is None else self.wiring.draws(dw, dt, rng)
        return self.program.run(Request(model, x, dt, dw, draws, rng)).x
