"""The --mvcheck-* options, and where the report goes."""

import os
from itertools import pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

from mvcheck.errors import InputError

if TYPE_CHECKING:
    from mvcheck.runner.request import Request


def add_options(parser: "pytest.Parser") -> None:
    add = parser.getgroup("mvcheck", "checks of schemes for McKean-Vlasov SDEs").addoption
    add("--mvcheck-profile", metavar="NAME", help="quick (the default), standard or paper.")
    add("--mvcheck-seed", metavar="N", type=int, help="The seed of every check (default 0).")
    add("--mvcheck-horizon", metavar="T", type=float, help="The final time of the checks.")
    add("--mvcheck-dt", metavar="STEP", type=float, help="The step of your own run.")
    add("--mvcheck-particles", metavar="M", type=int, help="The particles in your own run.")
    add(
        "--mvcheck-max-error",
        metavar="SHARE",
        type=float,
        help="The bias allowed in your own run (0.1).",
    )
    add("--mvcheck-scope", metavar="NAME", help="theorems (the default), or run.")
    add(
        "--mvcheck-timeout",
        metavar="SECONDS",
        type=float,
        help="The limit on one call of a scheme (300).",
    )
    add(
        "--mvcheck-budget", metavar="SECONDS", type=float, help="Fit the checks to about this time."
    )
    add(
        "--mvcheck-sizes",
        metavar="SIZES",
        help="The sizes of an earlier run, from its repeat line.",
    )
    add(
        "--mvcheck-set",
        metavar="NAME=VALUE,...",
        action="append",
        help="Override a parameter. A list gives one model for each value.",
    )
    add("--mvcheck-report", metavar="DIR", help="Write report.html and its companions in DIR.")
    add(
        "--mvcheck-jobs",
        metavar="N",
        type=int,
        help="Processes that simulate (default: one a core; under xdist, one a worker).",
    )
    add(
        "--mvcheck-allow-inconclusive",
        action="store_true",
        default=None,
        help="Skip an inconclusive check instead of failing it.",
    )


def without_detached_folder(arguments: list[str]) -> list[str] | None:
    """The arguments with `--mvcheck-report=DIR` as one word, if it was two and DIR exists.

    pytest finds its root before it knows our options, and would take that folder for a test path.
    """
    for k, (option, folder) in enumerate(pairwise(arguments)):
        if option == "--mvcheck-report" and os.path.exists(folder):
            return [*arguments[:k], f"{option}={folder}", *arguments[k + 2 :]]
    return None


def requested(config: "pytest.Config") -> "Request":
    """What the options ask for."""
    from mvcheck.files.settings import parse_settings
    from mvcheck.runner.request import Request, make_request

    given = {name: v for name, v in _given(config).items() if name in Request.model_fields}
    given["set"] = parse_settings(given.get("set"), "--mvcheck-set")
    return make_request(given, lambda name: f"--mvcheck-{name.replace('_', '-')}")


def _given(config: "pytest.Config") -> dict[str, Any]:
    return {
        name.removeprefix("mvcheck_"): value
        for name, value in vars(config.option).items()
        if name.startswith("mvcheck_") and name != "mvcheck_report" and value is not None
    }


def validate_options(config: "pytest.Config") -> None:
    """Refuse once and at the start what would otherwise be refused by every test, or at the end."""
    if _given(config):
        from mvcheck.experiments.profiles import load_profile

        load_profile(requested(config).profile)
    if config.getoption("--mvcheck-report") is not None:
        report_folder(config)


def report_folder(config: "pytest.Config") -> Path | None:
    """The folder, ready to be written in, or None if no report is wanted."""
    from mvcheck.files.settings import read_project_table
    from mvcheck.files.writing import prepare_folder

    given = config.getoption("--mvcheck-report")
    if given == "":
        raise InputError("--mvcheck-report needs a folder.")
    if given is None and "out" in (table := read_project_table(config.rootpath)).values:
        from mvcheck.runner.request import make_settings

        given = make_settings(table).out
    if given is None:
        return None
    folder = config.invocation_params.dir / os.path.expanduser(given)
    if not config.getoption("collectonly"):
        prepare_folder(folder)
    return folder


def is_xdist_worker(config: "pytest.Config") -> bool:
    return hasattr(config, "workerinput")
