"""Stand-ins for the random generators that Python code calls, which give the numbers fed to them.

The real generator is still asked for one number at each request, as a mark of its state. If a mark
comes again, the code has reset its seed, and it gets the same numbers again, as it would have.
"""

import math
import random
import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from mvcheck.arrays import Array

GENERATORS = _Generator, _RandomState, _PythonRandom = (
    np.random.Generator,
    np.random.RandomState,
    random.Random,
)
_default_rng, _seed, _python_seed = np.random.default_rng, np.random.seed, random.seed
LEGACY = np.random.standard_normal.__self__  # type: ignore[attr-defined]
_present = threading.local()


class Feed:
    """The normal numbers of one call of a solver. `rng` goes on where `values` end."""

    def __init__(self, values: Array, rng: np.random.Generator) -> None:
        self._values, self._rng, self._starts = values, rng, dict[float, int]()
        self._salt: int | None = None
        self.used = 0

    def __enter__(self) -> "Feed":
        _present.feed = self
        return self

    def __exit__(self, *_: object) -> None:
        _present.feed = None

    def take(self, size: Any, mark: float) -> Array:
        shape = () if size is None else size if hasattr(size, "__len__") else (size,)
        start = self._starts.setdefault(mark, self.used)
        end = start + math.prod(shape)
        if end > len(self._values):
            more = _Generator.standard_normal(self._rng, 2 * end - len(self._values))
            self._values = np.concatenate([self._values, more])
        self.used = max(self.used, end)
        return self._values[start:end].reshape(shape).copy()

    def salted(self, seed: Any) -> Any:
        """A seed that is the same throughout this call, and another in the next."""
        if seed is None:
            return int(self._rng.integers(2**31))
        if self._salt is None:
            self._salt = int(self._rng.integers(2**31))
        return (int(seed) ^ self._salt) % 2**31 if isinstance(seed, int | np.integer) else seed


def _feed() -> Feed | None:
    return getattr(_present, "feed", None)


def _salted(seed: Any) -> Any:
    return seed if (feed := _feed()) is None else feed.salted(seed)


class _Normals:
    """NumPy's normal draws, all made from `standard_normal`."""

    def _real(self) -> Any:
        return super()

    def standard_normal(self, size: Any = None, dtype: Any = None, out: Any = None) -> Any:
        if (feed := _feed()) is None:
            given = {k: v for k, v in (("dtype", dtype), ("out", out)) if v is not None}
            return self._real().standard_normal(size, **given)
        values = feed.take(size if out is None else out.shape, self._real().random())
        if out is not None:
            out[...] = values
            return out
        return float(values) if size is None else values.astype(dtype or float, copy=False)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        if _feed() is None or (
            scale < 0 if isinstance(scale, float) else np.any(np.less(scale, 0))
        ):
            return self._real().normal(loc, scale, size)
        shape = (
            np.broadcast_shapes(np.shape(loc), np.shape(scale)) or None if size is None else size
        )
        return np.multiply(self.standard_normal(shape), scale) + loc

    def multivariate_normal(self, mean: Any, cov: Any, size: Any = None, **options: Any) -> Any:
        if _feed() is None:
            return self._real().multivariate_normal(mean, cov, size, **options)
        shape = () if size is None else tuple(np.atleast_1d(size))
        try:
            root = np.linalg.cholesky(cov)
        except np.linalg.LinAlgError:
            values, vectors = np.linalg.eigh(cov)
            root = vectors * np.sqrt(values.clip(0))
        return self.standard_normal((*shape, len(mean))) @ root.T + mean


class _Alike(type):
    """So that `isinstance` takes a real generator for its stand-in."""

    def __instancecheck__(cls, instance: object) -> bool:
        return isinstance(instance, cls.__bases__[-1])


class FedGenerator(_Normals, _Generator, metaclass=_Alike):  # type: ignore[misc, valid-type]
    pass


class FedRandomState(_Normals, _RandomState, metaclass=_Alike):  # type: ignore[misc, valid-type]
    def __init__(self, seed: Any = None) -> None:
        super().__init__(_salted(seed))

    def seed(self, seed: Any = None) -> None:
        super().seed(_salted(seed))

    def randn(self, *shape: int) -> Any:
        return self.standard_normal(shape or None)


class FedRandom(random.Random):
    def gauss(self, mu: float = 0.0, sigma: float = 1.0) -> float:
        if (feed := _feed()) is None:
            return super().gauss(mu, sigma)
        return mu + sigma * float(feed.take(None, self.random()))

    normalvariate = gauss

    def seed(self, a: Any = None, version: int = 2) -> None:
        super().seed(_salted(a), version)


class _Legacy(_Normals):
    """The functions of `np.random`, whose state stays the real global one."""

    def _real(self) -> Any:
        return LEGACY

    randn = FedRandomState.randn


def default_rng(seed: Any = None) -> np.random.Generator:
    if isinstance(seed, _Generator) or _feed() is None:
        return _default_rng(seed)
    return FedGenerator(_default_rng(_salted(seed)).bit_generator)


def _gauss(real: Callable[..., float]) -> Callable[..., float]:
    def gauss(mu: float = 0.0, sigma: float = 1.0) -> float:
        if (feed := _feed()) is None:
            return real(mu, sigma)
        return mu + sigma * float(feed.take(None, random.random()))

    return gauss


def _salting(real: Callable[..., Any]) -> Callable[..., Any]:
    return lambda seed=None, *rest, **options: real(_salted(seed), *rest, **options)


def stand_ins() -> dict[int, Any]:
    """By the id of the function or class that each stands in for."""
    legacy, names = _Legacy(), ("standard_normal", "normal", "randn", "multivariate_normal")
    pairs = [(getattr(np.random, name), getattr(legacy, name)) for name in names]
    pairs += [(_default_rng, default_rng), (_Generator, FedGenerator)]
    pairs += [(_RandomState, FedRandomState), (_PythonRandom, FedRandom)]
    pairs += [(real, _gauss(real)) for real in (random.gauss, random.normalvariate)]
    seeders: list[Callable[..., Any]] = [_seed, _python_seed]
    if torch := sys.modules.get("torch"):
        pairs += _torch_stand_ins(torch)
        seeders.append(torch.manual_seed)
    if keys := sys.modules.get("jax.random"):
        seeders += [keys.PRNGKey, keys.key]
    return {id(real): fed for real, fed in [*pairs, *((f, _salting(f)) for f in seeders)]}


def _torch_stand_ins(torch: Any) -> list[tuple[Any, Any]]:
    def refilled(real: Callable[..., Any]) -> Callable[..., Any]:
        def draw(*arguments: Any, **options: Any) -> Any:
            tensor = real(*arguments, **options)
            if (feed := _feed()) is None:
                return tensor
            mark = torch.rand((), dtype=torch.float64, generator=options.get("generator"))
            tensor.data.copy_(torch.from_numpy(feed.take(tensor.shape, float(mark))))
            return tensor

        return draw

    real_normal, like = torch.normal, refilled(torch.randn_like)

    def normal(mean: Any, std: Any = 1.0, *rest: Any, **options: Any) -> Any:
        tensor = real_normal(mean, std, *rest, **options)
        return tensor if _feed() is None else tensor.copy_(mean + std * like(tensor))

    return [(torch.randn, refilled(torch.randn)), (torch.randn_like, like), (real_normal, normal)]


def fed_twin(generator: object, rng: np.random.Generator) -> object | None:
    """What takes the place of a generator that the code made earlier; None for anything else."""
    if generator is LEGACY:  # on the same bits, so that `np.random.seed` goes on reaching it
        return FedRandomState(np.random.get_bit_generator())  # type: ignore[attr-defined]
    kinds: tuple[tuple[type, Callable[[int], object]], ...] = (
        (_Generator, lambda seed: FedGenerator(np.random.SFC64(seed))),
        (_RandomState, FedRandomState),
        (_PythonRandom, FedRandom),
    )
    make = next((make for kind, make in kinds if isinstance(generator, kind)), None)
    return make(int(rng.integers(2**31))) if make else None
