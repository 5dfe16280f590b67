"""The decorator. It only records a request, which the plugin turns into tests."""

import inspect
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING

from mvcheck.errors import InputError

if TYPE_CHECKING:
    import pytest

    from mvcheck.declaration import Step
    from mvcheck.models.settings import ParameterSettings
    from mvcheck.runner.plan import ModelLike


@dataclass(frozen=True, eq=False)
class Request:
    """What a decorator was given. None leaves the choice to the project's settings."""

    scheme: "Step | str | None"
    models: "list[ModelLike] | None"
    checks: list[str] | None
    profile: str | None
    seed: int | None
    horizon: float | None
    allow_inconclusive: bool | None
    set: "ParameterSettings | None" = None
    dt: float | None = None
    particles: int | None = None
    scope: str | None = None
    max_error: float | None = None


def parametrize_with_checks(
    scheme: "Step | str | None" = None,
    models: "Iterable[ModelLike] | ModelLike | None" = None,
    checks: Iterable[str] | str | None = None,
    *,
    profile: str | None = None,
    seed: int | None = None,
    horizon: float | None = None,
    allow_inconclusive: bool | None = None,
    set: "ParameterSettings | None" = None,
    dt: float | None = None,
    particles: int | None = None,
    scope: str | None = None,
    max_error: float | None = None,
) -> "pytest.MarkDecorator":
    """Turn a test function into one test for each check and model.

        @mvcheck.parametrize_with_checks(step, models=["quadratic"])
        def test_scheme(check):
            check()

    The arguments are those of `mvcheck.verify`. What is left out comes from [tool.mvcheck] in
    pyproject.toml, and pytest's --mvcheck-* options win over both. An inconclusive result fails
    its test; with `allow_inconclusive` it is skipped.
    """
    import pytest

    with plain_refusal():
        # Without this, pytest would pass over the test with no more than a warning.
        if _is_a_test(scheme):
            raise InputError("Give the decorator a scheme: @mvcheck.parametrize_with_checks(step).")
        if not isinstance(allow_inconclusive, bool | None):
            raise InputError(
                f"allow_inconclusive must be True or False, not {allow_inconclusive!r}."
            )
        if not isinstance(profile, str | None):
            raise InputError(f'profile must be a name, such as "quick", not {profile!r}.')
        models, checks = _listed("models", models), _listed("checks", checks)
    return pytest.mark.mvcheck(
        Request(
            scheme,
            models,
            checks,
            profile,
            seed,
            horizon,
            allow_inconclusive,
            set,
            dt,
            particles,
            scope,
            max_error,
        )
    )


@contextmanager
def plain_refusal(prefix: str = "mvcheck") -> Iterator[None]:
    """Show bad input as its message alone, whether pytest is collecting or running."""
    import pytest

    try:
        yield
    except InputError as error:
        raise pytest.fail.Exception(f"{prefix}: {error}", pytrace=False) from None


def _is_a_test(thing: object) -> bool:
    if not inspect.isfunction(thing):
        return False
    parameter = inspect.signature(thing).parameters.get("check")
    return parameter is not None and parameter.default is parameter.empty


def _listed(kind: str, given: object) -> list | None:
    if given is None:
        return None
    items = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not items:
        raise InputError(f"{kind} is empty, so nothing would be checked. Name some, or omit it.")
    return items
