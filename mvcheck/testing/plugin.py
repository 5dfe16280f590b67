"""What pytest loads in every project that has mvcheck installed, so it imports nothing heavy."""

from typing import TYPE_CHECKING

import pytest

from mvcheck.errors import InputError
from mvcheck.testing.marking import plain_refusal
from mvcheck.testing.options import (
    add_options,
    is_xdist_worker,
    validate_options,
    without_detached_folder,
)
from mvcheck.testing.recorder import Recorder

if TYPE_CHECKING:
    from mvcheck.testing.running import Runner


def pytest_addoption(parser: "pytest.Parser") -> None:
    add_options(parser)


@pytest.hookimpl(tryfirst=True)
def pytest_cmdline_main(config: "pytest.Config") -> int | None:
    """Start again if pytest has lost its root, and with it the project's settings."""
    arguments = without_detached_folder(list(map(str, config.invocation_params.args)))
    if arguments is None or is_xdist_worker(config):
        return None
    return pytest.main(arguments, list(config.invocation_params.plugins or ()))


def pytest_configure(config: "pytest.Config") -> None:
    config.addinivalue_line("markers", "mvcheck: a test made by mvcheck.parametrize_with_checks")
    if is_xdist_worker(config):
        return
    try:
        validate_options(config)
    except InputError as error:
        raise pytest.UsageError(f"mvcheck: {error}") from None
    config.pluginmanager.register(Recorder(config), "mvcheck-recorder")


def pytest_generate_tests(metafunc: "pytest.Metafunc") -> None:
    marks = reversed(list(metafunc.definition.iter_markers("mvcheck")))
    requests = [mark.kwargs["request"] for mark in marks if "request" in mark.kwargs]
    if not requests:
        return
    with plain_refusal(f"mvcheck, in {metafunc.definition.name}"):
        if "check" not in metafunc.fixturenames:
            raise InputError("The test must take an argument named `check`, and call it.")
        checks = _runner(metafunc.config).checks_for(requests)
    metafunc.parametrize("check", list(checks.values()), ids=list(checks))


def _runner(config: "pytest.Config") -> "Runner":
    from mvcheck.testing.running import Runner

    runner = config.pluginmanager.get_plugin("mvcheck-runner")
    if not isinstance(runner, Runner):
        runner = Runner(config)
        config.pluginmanager.register(runner, "mvcheck-runner")
    return runner
