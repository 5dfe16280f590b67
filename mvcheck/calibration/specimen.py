"""A scheme whose right verdict is known."""

from collections.abc import Callable
from dataclasses import dataclass

from mvcheck.declaration import Step


@dataclass(frozen=True)
class Specimen:
    name: str
    step: Step
    models: tuple[str, ...]  # those on which the label holds, the most telling first
    about: str
    kind: str  # "sound", or the kind of fault
    source: str = ""  # where the fault was seen


class Shelf(list[Specimen]):
    """The specimens of one kind. Each takes its name and `about` from its function."""

    def __init__(self, kind: str) -> None:
        super().__init__()
        self.kind = kind

    def on(self, *models: str, source: str = "") -> Callable[[Step], Step]:
        def add(step: Step) -> Step:
            name = step.__name__.replace("_", "-")
            about = (step.__doc__ or name).splitlines()[0]
            self.append(Specimen(name, step, models, about, self.kind, source))
            return step

        return add
