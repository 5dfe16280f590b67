"""A scheme's footprint as a report records it."""

from pathlib import Path

from mvcheck.adapters.footprint import Footprint
from mvcheck.adapters.scheme import Scheme
from mvcheck.files.unrun import unrun_stretches
from mvcheck.results.records import Size, Tried, UnrunLines

_LONGEST_TEXT = 160


def tried(scheme: Scheme, footprint: Footprint) -> Tried:
    (most_particles, its_steps), (most_steps, its_particles) = (
        footprint.extent.widest,
        footprint.extent.longest,
    )
    ran = dict(footprint.lines.ran)
    return Tried(
        scheme=scheme.name,
        runs_own_loop=scheme.runs_own_loop,
        widest=Size(particles=most_particles, steps=its_steps),
        longest=Size(particles=its_particles, steps=most_steps),
        lines_run={_shown(path): sorted(numbers) for path, numbers in ran.items()},
        lines_not_run=[
            UnrunLines(file=_shown(path), first=first, last=last, text=text[:_LONGEST_TEXT])
            for path, numbers in ran.items()
            for first, last, text in unrun_stretches(path, numbers) or []
        ],
        lines_unknown=footprint.lines.has_gaps,
    )


def _shown(path: str) -> str:
    here = Path.cwd().resolve()
    return Path(path).relative_to(here).as_posix() if Path(path).is_relative_to(here) else path
