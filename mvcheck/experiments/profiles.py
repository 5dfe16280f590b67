"""How much work a run does, and how tight its tolerances are."""

from dataclasses import dataclass

from mvcheck.errors import unknown_name


@dataclass(frozen=True)
class Profile:
    name: str
    description: str
    samples: int = 1  # times the quick profile's number of systems
    finer: int = 0  # halvings of its steps
    tolerance: float = 1.0  # times its tolerances
    slowest: int = 8  # the longest relaxation time followed, in units of the model's time
    published: bool = False  # the paper's own sizes, for the experiments that it has


PROFILES = {
    profile.name: profile
    for profile in (
        Profile("quick", "the gate for every change"),
        Profile("standard", "more systems, finer steps, tighter tolerances", 8, 2, 0.6, 32),
        Profile("paper", "standard, with the published sizes", 8, 2, 0.6, 32, published=True),
    )
}


def load_profile(name: str) -> Profile:
    if name not in PROFILES:
        raise unknown_name("profile", name, PROFILES)
    return PROFILES[name]
