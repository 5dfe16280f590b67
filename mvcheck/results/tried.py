"""What several parts of a run tried, as one record for each scheme."""

from collections.abc import Iterable

from mvcheck.results.records import Tried


def joined(parts: Iterable[Tried]) -> list[Tried]:
    by_scheme: dict[str, list[Tried]] = {}
    for part in parts:
        by_scheme.setdefault(part.scheme, []).append(part)
    return [_joined(group) for group in by_scheme.values()]


def _joined(parts: list[Tried]) -> Tried:
    ran: dict[str, set[int]] = {}
    for part in parts:
        for file, numbers in part.lines_run.items():
            ran.setdefault(file, set()).update(numbers)
    # A stretch that another part entered is listed by that part, as far as it was left unrun.
    unrun = {
        (stretch.file, stretch.first): stretch
        for part in parts
        for stretch in part.lines_not_run
        if ran.get(stretch.file, set()).isdisjoint(range(stretch.first, stretch.last + 1))
    }
    has_gaps = any(part.lines_unknown for part in parts)
    return Tried(
        scheme=parts[0].scheme,
        runs_own_loop=parts[0].runs_own_loop,
        widest=max((part.widest for part in parts), key=lambda size: (size.particles, size.steps)),
        longest=max(
            (part.longest for part in parts), key=lambda size: (size.steps, size.particles)
        ),
        lines_run={file: sorted(ran[file]) for file in sorted(ran)},
        lines_not_run=[] if has_gaps else [unrun[key] for key in sorted(unrun)],
        lines_unknown=has_gaps,
    )
