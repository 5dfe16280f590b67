"""The sizes that were tried, and the lines of a user's code that no check ran."""

from mvcheck.notation import counted, listed
from mvcheck.results.records import Cell, Report, Tried, UnrunLines

HEADING = "Lines that no check was seen to run"
MOST_SHOWN = 12  # stretches; report.json has them all
_MOST_NAMED = 3  # in the verdict line


def sizes(report: Report) -> str:
    """For the verdict line. Empty if no code was called."""
    parts = [
        f"{tried.scheme}: {_sizes(tried)}" if len(report.tried) > 1 else _sizes(tried)
        for tried in report.tried
        if tried.widest.particles
    ]
    return f"Tried: {'; '.join(parts)}." if parts else ""


def _sizes(tried: Tried) -> str:
    widest, longest = tried.widest, tried.longest
    return (
        f"M up to {widest.particles} (for {counted(widest.steps, 'step')}), and "
        f"{'calls' if tried.runs_own_loop else 'runs'} of up to {counted(longest.steps, 'step')} "
        f"(at M = {longest.particles})"
    )


def horizon(report: Report) -> str:
    """For the verdict line: the time up to which a run, or the finite-time checks, went."""
    if report.verdict == "fail" or report.kind not in ("verify", "compare", "run"):
        return ""
    ends: list[Cell]
    if report.kind == "run":
        ends = [result.sizes.get("last time") for result in report.results]
    else:
        ends = [report.horizon or model.horizon for model in report.models]
    times = [f"{end:g}" for end in dict.fromkeys(ends) if isinstance(end, int | float)]
    return f"Horizon: t = {listed(times)}." if times else ""


def unrun(report: Report) -> list[UnrunLines]:
    """None for a scheme that fails, whose checks were cut short."""
    failed = {result.scheme for result in report.results if result.verdict == "fail"}
    passed = [tried for tried in report.tried if tried.scheme not in failed]
    found = {(lines.file, lines.first): lines for tried in passed for lines in tried.lines_not_run}
    return list(found.values())


def place(lines: UnrunLines) -> str:
    """As an editor opens it: solve.py:12-15."""
    return f"{lines.file}:{lines.first}" + (f"-{lines.last}" if lines.last > lines.first else "")


def rest(report: Report) -> str:
    hidden = len(unrun(report)) - MOST_SHOWN
    return f"report.json lists {hidden} more." if hidden > 0 else ""


def gaps(report: Report) -> list[str]:
    """As they follow "Not checked:"."""
    places = [place(lines) for lines in unrun(report)]
    if len(places) > _MOST_NAMED:
        places[_MOST_NAMED:] = [f"and {len(places) - _MOST_NAMED} more"]
    found = [f"lines that were not seen to run ({', '.join(places)})"] if places else []
    if any(tried.lines_unknown for tried in report.tried):
        found.append("which lines ran, as they could not be followed here")
    return found
