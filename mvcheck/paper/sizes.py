"""How large each simulation is in the paper, and in our two profiles."""

from dataclasses import dataclass, replace

from mvcheck.notation import show_step, show_steps


@dataclass(frozen=True)
class Size:
    particles: int
    systems: int
    steps: tuple[float, ...]
    horizon: float = 1.0
    reference: float | None = None  # the step that stands in for the exact solution

    def shown(self) -> dict[str, str]:
        reference = {"reference step": show_step(self.reference)} if self.reference else {}
        counts = {"systems": str(self.systems), "M": str(self.particles)}
        return {**counts, "dt": show_steps(self.steps), **reference, "T": f"{self.horizon:g}"}

    def departures(self, published: "Size") -> list[str]:
        ours, theirs = self.shown(), published.shown()
        return [
            f"{name} = {value} (published: {theirs[name]})"
            for name, value in ours.items()
            if value != theirs[name]
        ]


def halvings(first: int, last: int) -> tuple[float, ...]:
    return tuple(2.0**-k for k in range(first, last + 1))


_LADDER = Size(5000, 10, halvings(10, 14), reference=2**-16)
_DENSITIES = Size(500, 1000, (2**-4,), horizon=30)
PUBLISHED = {
    "paths": Size(2000, 1, (0.05,), horizon=10),
    "rate": _LADDER,
    "dimensions": _LADDER,
    "particles": replace(_LADDER, particles=2000),
    "long-run": Size(500, 6000, (2**-8,), horizon=100),
    "fine-step": Size(500, 6000, (2**-8,), horizon=100, reference=2**-12),
    "taming": Size(1000, 50, halvings(5, 14), reference=2**-16),
    "densities": _DENSITIES,
    "tamed-from-afar": _DENSITIES,
}

# With these numbers of systems the whole run fits in half an hour of one core.
_PAPER_SYSTEMS = {"paths": 400, "fine-step": 256, "tamed-from-afar": 128}

PROFILES = {
    "quick": {
        "paths": replace(PUBLISHED["paths"], systems=128),
        "rate": Size(256, 64, halvings(8, 12), reference=2**-14),
        "dimensions": Size(128, 32, halvings(7, 11), reference=2**-13),
        "particles": Size(400, 32, halvings(6, 10), reference=2**-12),
        "long-run": Size(500, 256, (2**-8,), horizon=10),
        "fine-step": Size(500, 16, (2**-8,), horizon=10, reference=2**-12),
        "taming": Size(128, 32, halvings(5, 12), reference=2**-14),
        "densities": Size(100, 256, (2**-4,), horizon=30),
        "tamed-from-afar": Size(100, 32, (2**-4,), horizon=30),
    },
    "paper": {
        name: replace(size, systems=_PAPER_SYSTEMS.get(name, size.systems))
        for name, size in PUBLISHED.items()
    },
}
