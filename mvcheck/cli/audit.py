"""mvcheck audit: test a model's assumptions, and derive its constants and truncation."""

from typing import Annotated

import typer

from mvcheck.cli.options import Out, Settings
from mvcheck.cli.running import conclude
from mvcheck.files.settings import DEFAULT_OUT, parse_settings


def audit(
    model: Annotated[str, typer.Argument(metavar="MODEL", help="A built-in name or a TOML file.")],
    settings: Settings = None,
    out: Out = None,
) -> None:
    """Test the paper's assumptions on a model, and derive its constants and truncation.

    Exits 1 if a declared value, or one of Assumptions 1 to 3, is refuted.
    """
    from rich.console import Console

    from mvcheck.audit.report import audit as run_audit
    from mvcheck.files.writing import prepare_folder
    from mvcheck.models.loading import load_model
    from mvcheck.report.output import claim_folder, write_reports
    from mvcheck.runner.commands import audit_line
    from mvcheck.runner.description import describe

    loaded = load_model(model, parse_settings(settings))
    folder = out or DEFAULT_OUT
    claim_folder(folder)
    prepare_folder(folder)
    with Console(stderr=True).status("Searching for counterexamples"):
        report = run_audit(loaded.definition, loaded.analysis.scales)
        info = describe(loaded).updated(derived=report.models[0].derived)
    report = report.updated(models=[info], command=audit_line(loaded))
    write_reports(report, folder)
    conclude(report, folder)
