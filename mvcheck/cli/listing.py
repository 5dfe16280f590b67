"""`mvcheck list`."""

from typing import Annotated

import typer

from mvcheck.errors import unknown_name


def listing(
    what: Annotated[str | None, typer.Argument(metavar="[schemes|models|checks|profiles]")] = None,
) -> None:
    """Show the built-in schemes, models, checks and profiles."""
    from mvcheck.checks.registry import CHECK_IDS, load_check
    from mvcheck.experiments.profiles import PROFILES
    from mvcheck.models.loading import builtin_models
    from mvcheck.schemes.catalogue import BUILTIN

    sections = {
        "schemes": BUILTIN,
        "models": builtin_models(),
        "checks": {c.id: f"{c.title} ({c.theorem})" for c in map(load_check, CHECK_IDS)},
        "profiles": {name: profile.description for name, profile in PROFILES.items()},
    }
    if what is not None and what not in sections:
        raise unknown_name("list", what, sections)
    blocks = [
        "\n".join([title.capitalize(), *(f"  {name:<22}{text}" for name, text in entries.items())])
        for title, entries in sections.items()
        if what in (None, title)
    ]
    print("\n\n".join(blocks))
