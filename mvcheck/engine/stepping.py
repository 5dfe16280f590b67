"""Carrying one run of a scheme forward."""

import numpy as np

from mvcheck.arrays import Array
from mvcheck.models.model import Model
from mvcheck.schemes.calling import Caller, describe_overflow, overflowed
from mvcheck.schemes.fused import fused_steps
from mvcheck.schemes.loading import Scheme


class Stepper:
    """The state (systems, M, d) of one run.

    If `watch` is set, the run stops at its first overflow, says how it came, and its state
    becomes infinite. Otherwise it is the only run on its path, and infinities and NaN run on as
    the arithmetic makes them.
    """

    def __init__(
        self,
        scheme: Scheme,
        model: Model,
        x: Array,
        dt: float,
        rng: np.random.Generator,
        watch: bool,
    ) -> None:
        self.x, self.dt = x, dt
        self.overflow: str | None = None
        self._call = Caller(scheme, model, rng, alone=not watch)
        self._fused = fused_steps(scheme, model)
        self._watch = watch

    @property
    def steps(self) -> int:
        return self._call.calls

    def advance(self, increments: Array) -> None:
        """Take the steps of `increments`, (systems, steps, M m)."""
        if self.overflow:
            return
        if self._fused:
            before = self.x.copy() if self._watch else self.x
            self._fused(self.x, self.dt, increments)
            if not (self._watch and overflowed(self.x)):
                self._call.calls += increments.shape[1]
                return
            self.x = before  # and go over these steps again one by one, to find the place
        dw = increments.reshape(*increments.shape[:2], self.x.shape[1], -1)
        for step in range(dw.shape[1]):
            x = self._call(self.x, self.dt, dw[:, step])
            if self._watch and overflowed(x):
                self.overflow = describe_overflow(self.x, x, self._call.calls)
                self.x = np.full_like(x, np.inf)
                return
            self.x = x
