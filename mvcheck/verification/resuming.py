"""Going on from an interrupted run."""

from pathlib import Path

from mvcheck.errors import InputError
from mvcheck.results import Report, Result
from mvcheck.storage import load_report


def finished_results(folder: Path, fresh: Report) -> list[Result]:
    """Those in the folder's report, if it is of the very run that `fresh` describes."""
    path = folder / "report.json"
    if not path.exists():
        return []
    old = load_report(path)
    differences = [
        name
        for name, fields in (
            ("scheme or its source", ["schemes"]),
            ("models", ["models"]),
            ("checks", ["checks", "checks_named"]),
            ("profile", ["profile"]),
            ("seed", ["seed"]),
            ("horizon", ["horizon"]),
            ("false-alarm budget", ["false_alarm"]),
        )
        if any(getattr(old, field) != getattr(fresh, field) for field in fields)
    ] + ["release of mvcheck"] * (old.versions.get("mvcheck") != fresh.versions["mvcheck"])
    if differences:
        raise InputError(
            f"Cannot resume from {path}: this run differs in its {', '.join(differences)}. That "
            f"run was `{old.command}`. Repeat it with --resume, or start again without."
        )
    return old.results
