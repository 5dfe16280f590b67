"""A user's code as the rest of mvcheck knows it, whatever it is written in."""

import json
from dataclasses import dataclass

from mvcheck.adapters.solvers.function import Function
from mvcheck.adapters.solvers.solver import Solver
from mvcheck.declaration import Claims, Step
from mvcheck.models.model import Model


@dataclass(frozen=True, eq=False)
class Scheme:
    step: Step | Solver
    name: str
    spec: str  # what to give on the command line; empty if it cannot be named there
    claims: Claims
    extras: frozenset[str]  # `rng` if it may be random; `memory` if it is a multi-step method
    fingerprint: str
    notes: tuple[str, ...] = ()  # on how it is judged
    obstacle: str = ""  # why it cannot be judged at all
    why_in_law: str = ""  # if it claims paths, and is judged in law since its noise cannot be set
    unshared_noise: str = ""  # why two runs from different starts cannot have the same noise
    # Its own strong order, if that rests on draws of its own and `claims` holds a lower one.
    claimed_order: float | None = None
    untraced: str = ""  # a place that loads code which the fingerprint may not cover
    takes_the_model: bool = False  # it was tried on the model that it is judged on
    loaded_at: float = 0.0  # by `time.time`, for a user's Python code. It may replace no older file

    @property
    def runs_own_loop(self) -> bool:
        return isinstance(self.step, Solver)

    @property
    def remembers(self) -> bool:
        """Whether it can carry anything but the state from one step to the next."""
        return "memory" in self.extras or self.runs_own_loop

    @property
    def draws_its_own_noise(self) -> bool:
        return isinstance(self.step, Solver) and "dw" not in self.step.program.takes

    @property
    def is_python(self) -> bool:
        return not isinstance(self.step, Solver) or isinstance(self.step.program, Function)

    @property
    def reads_model(self) -> bool:
        return not isinstance(self.step, Solver) or "model" in self.step.program.takes

    @property
    def parameters(self) -> tuple[str, ...]:
        """Those of the model that it has declared, and is passed."""
        return self.step.program.parameters if isinstance(self.step, Solver) else ()

    def require_parameters_of(self, model: Model) -> None:
        """Raises if it declares a parameter that the model lacks."""
        if isinstance(self.step, Solver):
            self.step.program.parameter_values(model)

    @property
    def is_unfed(self) -> bool:
        return bool(self.why_in_law)

    @property
    def declares_paths(self) -> bool:
        return self.is_unfed or self.claims.strong_order is not None

    def declaration(self, setting: str) -> str:
        """The line with which its author would declare, say, `tolerance=1e-6`."""
        form = (
            self.step.program.DECLARATION
            if isinstance(self.step, Solver)
            else "@mvcheck.scheme({})"
        )
        return form.format(setting)

    def declaration_of_parameters(self, names: list[str]) -> str:
        spelt = json.dumps(names, ensure_ascii=False) if self.is_python else ",".join(names)
        return self.declaration(f"parameters={spelt}")

    @property
    def is_seeded(self) -> bool:
        """Whether all its random numbers are known to come from us."""
        return isinstance(self.step, Solver) and self.step.is_fed

    @property
    def starts_at_any_time(self) -> bool:
        return not isinstance(self.step, Solver) or "t0" in self.step.program.takes
