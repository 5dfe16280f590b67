"""The --mvcheck-* options, and where the report goes."""

import math
import os
from itertools import pairwise
from pathlib import Path

import pytest

from mvcheck.errors import InputError


def add_options(parser: "pytest.Parser") -> None:
    add = parser.getgroup("mvcheck", "checks of schemes for McKean-Vlasov SDEs").addoption
    add("--mvcheck-profile", metavar="NAME", help="quick (the default), standard or paper.")
    add("--mvcheck-seed", metavar="N", type=int, help="The seed of every check (default 0).")
    add("--mvcheck-horizon", metavar="T", type=float, help="Of the finite-time checks.")
    add("--mvcheck-dt", metavar="STEP", type=float, help="Of your own run.")
    add("--mvcheck-particles", metavar="M", type=int, help="Of your own run.")
    add("--mvcheck-max-error", metavar="SHARE", type=float, help="Of your own run (0.1).")
    add("--mvcheck-scope", metavar="NAME", help="theorems (the default), or run.")
    add("--mvcheck-timeout", metavar="SECONDS", type=float, help="For one call of a scheme (300).")
    add(
        "--mvcheck-budget", metavar="SECONDS", type=float, help="Fit the checks to about this time."
    )
    add("--mvcheck-sizes", metavar="SIZES", help="Those of an earlier run, from its repeat line.")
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


def validate_options(config: "pytest.Config") -> None:
    """Refuse once and at the start what would otherwise be refused by every test, or at the end."""
    for name, least in (("--mvcheck-seed", 0), ("--mvcheck-jobs", 0), ("--mvcheck-particles", 1)):
        if (value := config.getoption(name)) is not None and value < least:
            raise InputError(f"{name} must be {least} or more, not {value}.")
    for name in (f"--mvcheck-{n}" for n in ("horizon", "dt", "max-error", "timeout", "budget")):
        if (value := config.getoption(name)) is not None and not 0 < value < math.inf:
            raise InputError(f"{name} must be a positive number, not {value}.")
    if (profile := config.getoption("--mvcheck-profile")) is not None:
        from mvcheck.experiments.profiles import load_profile

        load_profile(profile)
    if settings := config.getoption("--mvcheck-set"):
        from mvcheck.files.settings import parse_settings

        parse_settings(settings, "--mvcheck-set")
    if config.getoption("--mvcheck-report") is not None:
        report_folder(config)


def report_folder(config: "pytest.Config") -> Path | None:
    """The folder, ready to be written in, or None if no report is wanted."""
    from mvcheck.files.settings import load_settings
    from mvcheck.files.writing import prepare_folder

    given = config.getoption("--mvcheck-report")
    if given == "":
        raise InputError("--mvcheck-report needs a folder.")
    given = given or load_settings(config.rootpath).out
    if given is None:
        return None
    folder = config.invocation_params.dir / os.path.expanduser(given)
    if not config.getoption("collectonly"):
        prepare_folder(folder)
    return folder


def is_xdist_worker(config: "pytest.Config") -> bool:
    return hasattr(config, "workerinput")
