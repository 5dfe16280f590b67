"""One parameter changes between two calls, and all else stays, as in a user's sweep.

Code that keeps its coefficients under a key that lacks this parameter is right at every other test.
"""

from contextlib import suppress

from mvcheck.adapters.scheme import Scheme
from mvcheck.arrays import Array
from mvcheck.errors import SchemeError, UnsupportedModel
from mvcheck.experiments.one_step.probe import Probe
from mvcheck.experiments.one_step.screening import is_wrong
from mvcheck.experiments.parameters.family import Family, Values
from mvcheck.experiments.parameters.one_step import held_at, held_order
from mvcheck.experiments.parameters.variation import SIZES
from mvcheck.models.model import Model


class _AfterOwnValues(Probe):
    """It takes no step that the code has not taken at the model's own values."""

    def __init__(self, model: Model, scheme: Scheme, own: Probe) -> None:
        super().__init__(model, scheme, own.seed, own.size)
        self._own = own
        self._taken: set[float] = set()

    def move(self, dt: float, increments: Array, copies: int = 1) -> Array:
        if dt not in self._taken:
            self._taken.add(dt)
            self._own.move(dt, self._own.random_nodes(1, len(increments)))
        return super().move(dt, increments, copies)


def wrong_in_a_sweep(family: Family, scheme: Scheme, seed: int, values: Values) -> list[str]:
    """The diagnosis, if one of the values gives a wrong step when it alone has changed."""
    own = Probe(family.model, scheme, seed, SIZES[0])
    for name, value in values.items():
        if (model := family.model_at({name: value})) is None:
            continue
        with suppress(SchemeError, UnsupportedModel):  # the code may guard its range
            held = held_at(model, family.model, scheme)
            probe = _AfterOwnValues(model, held, own)
            if probe.is_defined and is_wrong(probe, held_order(held)):
                return [
                    f"One step is wrong at {name} = {value:g}, after a call that differs only by "
                    f"{name} = {family.own[name]:g}. Look for what the code keeps between calls, "
                    f"such as coefficients that are cached without {name} in their key."
                ]
    return []
