"""Stand-ins for the random generators that Python code calls, which give the numbers fed to them.

The real generator still moves on by as many numbers as are asked for, and the first is a mark of
its state. If a mark comes again, the code has reset its seed, and it gets the same numbers again,
as it would have.
"""

import math
import os
import random
import sys
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from mvcheck.arrays import Array

_Generator, _RandomState, _PythonRandom = (
    np.random.Generator,
    np.random.RandomState,
    random.Random,
)
_default_rng, _seed, _python_seed = np.random.default_rng, np.random.seed, random.seed
_SeedSequence = np.random.SeedSequence
LEGACY = np.random.standard_normal.__self__  # type: ignore[attr-defined]
_SPARE_GENERATOR, _SPARE_LEGACY = _default_rng(0), _RandomState(0)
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

    def take(self, count: int, mark: float) -> Array:
        start = self._starts.setdefault(mark, self.used)
        end = start + count
        if end > len(self._values):
            more = _Generator.standard_normal(self._rng, 2 * end - len(self._values))
            self._values = np.concatenate([self._values, more])
        self.used = max(self.used, end)
        return self._values[start:end].copy()

    def fresh_seed(self) -> int:
        return int(self._rng.integers(2**31))

    def salt(self) -> int:
        if self._salt is None:
            self._salt = self.fresh_seed()
        return self._salt


def _shape(size: Any) -> Any:
    if isinstance(size, np.ndarray):
        return tuple(size.ravel())
    return () if size is None else size if hasattr(size, "__len__") else (size,)


def _feed() -> Feed | None:
    return getattr(_present, "feed", None)


def _salted(seed: Any) -> Any:
    """A seed that is the same throughout this call, and another in the next.

    Only its low bits change, so seeds that differ still do, and each stays in its range.
    """
    feed = _feed()
    if seed is None:
        return feed.fresh_seed() if feed else None
    if isinstance(seed, list | tuple) and seed:
        return [_salted(seed[0]), *seed[1:]]
    if not isinstance(seed, int | np.integer):
        return seed
    salt = feed.salt() if feed else getattr(_present, "parents_salt", 0)
    return (abs(int(seed)) ^ salt) * (-1 if seed < 0 else 1) if salt else seed


def _before_fork() -> None:
    if feed := _feed():
        feed.salt()


def _after_fork() -> None:
    """A child draws for itself. With a copy of the feed, all children would have one noise."""
    if feed := _feed():
        _present.parents_salt, _present.feed = feed.salt(), None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_child=_after_fork)


def _real(owner: object, method: str, *arguments: Any, **options: Any) -> Any:
    """NumPy's own method, whatever a subclass has made of it."""
    owner = LEGACY if isinstance(owner, _Legacy) else owner
    kind = _Generator if isinstance(owner, _Generator) else _RandomState
    return getattr(kind, method)(owner, *arguments, **options)


class _Normals:
    """NumPy's normal draws, all made from `standard_normal`."""

    def standard_normal(self, size: Any = None, dtype: Any = None, out: Any = None) -> Any:
        given = {}
        if dtype is not None or out is not None:
            given = {k: v for k, v in (("dtype", dtype), ("out", out)) if v is not None}
        if (feed := _feed()) is None:
            return _real(self, "standard_normal", size, **given)
        if given:
            _spare(self).standard_normal(size, **given)
        shape = _shape(size) if out is None else out.shape
        count = math.prod(shape)
        values = feed.take(count, _real(self, "random", count or 1).item(0)).reshape(shape)
        if out is not None:
            out[...] = values
            return out
        return float(values) if size is None else values.astype(dtype or float, copy=False)

    def normal(self, loc: Any = 0.0, scale: Any = 1.0, size: Any = None) -> Any:
        if _feed() is None:
            return _real(self, "normal", loc, scale, size)
        is_plain = isinstance(loc, float | int) and isinstance(scale, float | int) and scale > 0
        if not is_plain:  # NumPy says whether the shapes fit, and raises if they do not
            size = np.shape(_spare(self).normal(loc, scale, size)) or size
        return np.multiply(_Normals.standard_normal(self, size), scale) + loc

    def multivariate_normal(
        self, mean: Any, cov: Any, size: Any = None, *rest: Any, **options: Any
    ) -> Any:
        if _feed() is None:
            return _real(self, "multivariate_normal", mean, cov, size, *rest, **options)
        shape = _spare(self).multivariate_normal(mean, cov, size, *rest, **options).shape
        method = options.get("method", "svd") if isinstance(self, _Generator) else "legacy"
        root = _numpys_root(np.asarray(cov, dtype=float), method)
        return self.standard_normal(shape) @ root.T + mean


def _spare(owner: object) -> Any:
    """A real generator of the same kind, which checks a call's arguments and moves no other."""
    return _SPARE_GENERATOR if isinstance(owner, _Generator) else _SPARE_LEGACY


def _numpys_root(matrix: Array, method: str) -> Array:
    """A root of the covariance of NumPy's draws, which is not `matrix` if that is no covariance."""
    if method in ("svd", "legacy"):
        left, values, right = np.linalg.svd(matrix)
        vectors = left if method == "svd" else right.T
    else:  # the other methods read only the lower triangle
        values, vectors = np.linalg.eigh(matrix)
    covariance = (vectors * np.abs(values)) @ vectors.T
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        return vectors * np.sqrt(np.abs(values))


class _Alike(type):
    """So that `isinstance` takes a real generator for its stand-in."""

    def __instancecheck__(cls, instance: object) -> bool:
        if "STANDS_FOR" in vars(cls):
            return isinstance(instance, vars(cls)["STANDS_FOR"])
        return super().__instancecheck__(instance)


class FedGenerator(_Normals, _Generator, metaclass=_Alike):  # type: ignore[misc, valid-type]
    STANDS_FOR = _Generator


class FedRandomState(_Normals, _RandomState, metaclass=_Alike):  # type: ignore[misc, valid-type]
    STANDS_FOR = _RandomState

    def __init__(self, seed: Any = None) -> None:
        _RandomState.__init__(self, _salted(seed))

    def seed(self, seed: Any = None) -> None:
        _RandomState.seed(self, _salted(seed))

    def randn(self, *shape: int) -> Any:
        return self.standard_normal(shape or None)


class _SaltedSequence(_SeedSequence, metaclass=_Alike):  # type: ignore[metaclass]
    """So that the streams that are spawned for other processes are new at each call."""

    STANDS_FOR = _SeedSequence

    def __new__(cls, entropy: Any = None, **options: Any) -> Any:
        return _SeedSequence(_salted(entropy), **options)


class FedRandom(random.Random, metaclass=_Alike):
    STANDS_FOR = _PythonRandom

    def gauss(self, mu: float = 0.0, sigma: float = 1.0) -> float:
        if (feed := _feed()) is None:
            return _PythonRandom.gauss(self, mu, sigma)
        return mu + sigma * feed.take(1, self.random()).item()

    normalvariate = gauss

    def seed(self, a: Any = None, version: int = 2) -> None:
        _PythonRandom.seed(self, _salted(a), version)


class _Legacy(_Normals):
    """The functions of `np.random`, whose state stays the real global one."""

    def __reduce__(self) -> Any:
        """Sent to another process, they take a copy of that state along, as the real ones do."""
        return LEGACY.__reduce__()

    randn = FedRandomState.randn


def default_rng(seed: Any = None) -> np.random.Generator:
    if isinstance(seed, _Generator) or _feed() is None:
        return _default_rng(seed)
    return FedGenerator(_default_rng(_salted(seed)).bit_generator)


def _gauss(real: Callable[..., float]) -> Callable[..., float]:
    def gauss(mu: float = 0.0, sigma: float = 1.0) -> float:
        if (feed := _feed()) is None:
            return real(mu, sigma)
        return mu + sigma * feed.take(1, random.random()).item()

    return gauss


def _salting(real: Callable[..., Any]) -> Callable[..., Any]:
    def seed(*arguments: Any, **options: Any) -> Any:
        name = "a" if "a" in options else "seed"  # as Python calls it, and as the others do
        first, *rest = arguments or [options.pop(name, None)]
        return real(_salted(first), *rest, **options)

    return seed


def stand_ins() -> dict[int, Any]:
    """By the id of the function or class that each stands in for."""
    legacy, names = _Legacy(), ("standard_normal", "normal", "randn", "multivariate_normal")
    pairs = [(getattr(np.random, name), getattr(legacy, name)) for name in names]
    pairs += [(_default_rng, default_rng), (_Generator, FedGenerator)]
    pairs += [(_RandomState, FedRandomState), (_PythonRandom, FedRandom)]
    pairs.append((_SeedSequence, _SaltedSequence))
    pairs += [(real, _gauss(real)) for real in (random.gauss, random.normalvariate)]
    seeders: list[Callable[..., Any]] = [_seed, _python_seed]
    if torch := sys.modules.get("torch"):
        pairs += _torch_stand_ins(torch)
        seeders.append(torch.manual_seed)
    if keys := sys.modules.get("jax.random"):
        seeders += [keys.PRNGKey, keys.key]
    return {id(real): fed for real, fed in [*pairs, *((f, _salting(f)) for f in seeders)]}


def _torch_stand_ins(torch: Any) -> list[tuple[Any, Any]]:
    def fed(tensor: Any, generator: Any) -> Any:
        """Standard normal numbers in its shape. The generator's state is their mark."""
        feed = _feed()
        assert feed is not None
        mark = torch.rand((), dtype=torch.float64, generator=generator)
        return torch.from_numpy(feed.take(tensor.numel(), float(mark)).reshape(tensor.shape))

    def refilled(real: Callable[..., Any]) -> Callable[..., Any]:
        def draw(*arguments: Any, **options: Any) -> Any:
            tensor = real(*arguments, **options)
            if _feed() is not None:
                tensor.data.copy_(fed(tensor, options.get("generator")))
            return tensor

        return draw

    real_normal = torch.normal

    def normal(mean: Any, std: Any = 1.0, *rest: Any, **options: Any) -> Any:
        tensor = real_normal(mean, std, *rest, **options)
        if _feed() is not None:
            tensor.data.copy_(mean + std * fed(tensor, options.get("generator")).to(tensor.device))
        return tensor

    pairs = [(real, refilled(real)) for real in (torch.randn, torch.randn_like)]
    return [*pairs, (real_normal, normal)]
