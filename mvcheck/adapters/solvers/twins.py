"""What takes the place of a generator that the code made earlier, or of a class of its own.

A twin is of the same kind as the original, so it can do all that the original can. It has a new
seed, but generators that were in one state get one seed, and those that shared their bits still do.
"""

import pickle
import random
from contextlib import suppress
from functools import cache
from types import FunctionType
from typing import Any

import numpy as np
from numpy.random import BitGenerator, Generator, RandomState, SeedSequence

from mvcheck.adapters.solvers.generators import LEGACY, FedGenerator, FedRandom, FedRandomState

_FED = {Generator: FedGenerator, RandomState: FedRandomState, random.Random: FedRandom}
_Random, _SystemRandom = random.Random, random.SystemRandom
GENERATORS = (*_FED, BitGenerator, SeedSequence)


def is_own_kind(value: object) -> bool:
    """Whether it is a subclass of a generator whose name may be given to a fed one.

    It may not, if its methods say `super(Name, self)`: they would then call themselves.
    """
    if not isinstance(value, type) or not issubclass(value, tuple(_FED)):
        return False
    methods = [method for method in vars(value).values() if isinstance(method, FunctionType)]
    return not any({"super", value.__name__} <= set(m.__code__.co_names) for m in methods)


@cache
def _fed_kind(kind: type) -> Any:
    base = next(base for base in _FED if issubclass(kind, base))
    if kind in (base, _SystemRandom):
        return _FED[base]
    if _FED[base] in kind.__mro__:
        return kind
    names = {"__module__": kind.__module__, "__qualname__": kind.__qualname__, "STANDS_FOR": kind}
    with suppress(TypeError):  # it has a metaclass of its own, and goes unfed
        return type(_FED[base])(kind.__name__, (kind, _FED[base]), names)  # type: ignore[misc]
    return kind


class Twins:
    """Those of one call."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self._made: dict[int, Any] = {}
        self._seeds: dict[bytes, int] = {}

    def of(self, real: Any) -> Any:
        if id(real) not in self._made:
            self._made[id(real)] = self._make(real)
        return self._made[id(real)]

    def _make(self, real: Any) -> Any:
        if isinstance(real, type):
            return _fed_kind(real)
        if real is LEGACY:  # on the same bits, so that `np.random.seed` goes on reaching it
            return FedRandomState(np.random.get_bit_generator())  # type: ignore[attr-defined]
        if isinstance(real, SeedSequence):
            return SeedSequence(self._seed(real.state))
        if isinstance(real, BitGenerator):
            return type(real)(self._seed(real.state))
        own: type = type(real)
        kind = _fed_kind(own)
        twin = kind.__new__(kind)  # a subclass's own arguments are not known
        if isinstance(real, Generator):
            Generator.__init__(twin, self.of(real.bit_generator))
        elif isinstance(real, RandomState):
            state: Any = real.get_state(legacy=False)
            bits = getattr(np.random, state["bit_generator"], np.random.MT19937)
            RandomState.__init__(twin, bits(self._seed(state)))
        else:
            is_stateless = isinstance(real, _SystemRandom)
            _Random.seed(twin, self._seed(id(real) if is_stateless else real.getstate()))
        getattr(twin, "__dict__", {}).update(getattr(real, "__dict__", {}))
        return twin

    def _seed(self, state: object) -> int:
        if (key := pickle.dumps(state)) not in self._seeds:
            self._seeds[key] = int(self._rng.integers(2**31))
        return self._seeds[key]
