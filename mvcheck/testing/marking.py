"""The decorator. It only records a request, which the plugin turns into tests."""

import inspect
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from mvcheck.errors import InputError

if TYPE_CHECKING:
    import pytest

    from mvcheck.declaration import Step
    from mvcheck.models.loading import ParameterSettings
    from mvcheck.runner.plan import ModelLike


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
    options = dict(locals())
    import pytest

    from mvcheck.runner.request import make_request

    options["subjects"] = None if scheme is None else [scheme]
    del options["scheme"]
    with plain_refusal():
        # Without this, pytest would pass over the test with no more than a warning.
        if _is_a_test(scheme):
            raise InputError("Give the decorator a scheme: @mvcheck.parametrize_with_checks(step).")
        request = make_request(options)
        for kind in ("models", "checks"):
            if getattr(request, kind) == []:
                raise InputError(
                    f"{kind} is empty, so nothing would be checked. Name some, or omit it."
                )
    return pytest.mark.mvcheck(request=request)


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
