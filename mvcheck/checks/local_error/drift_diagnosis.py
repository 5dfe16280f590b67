"""Known causes of a wrong drift, which need no formula to be seen."""

from collections.abc import Iterator, Sequence

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.local_error.causes import (
    Cause,
    Term,
    is_the_limit,
    multiple_in_error,
    times_what_it_should_be,
)
from mvcheck.experiments.one_step.ito_taylor import own_gradients
from mvcheck.experiments.one_step.limits import Limit
from mvcheck.experiments.one_step.probe import Probe, Reading
from mvcheck.notation import show_state


def drift_example(probe: Probe, reading: Reading) -> str:
    gaps = np.abs((reading.drift - probe.f) / probe.scales.length).max(axis=-1)
    system, particle = np.unravel_index(gaps.argmax(), gaps.shape)
    return (
        f"At x = {show_state(probe.x[system, particle])}, in a cloud with mean "
        f"{show_state(probe.x[system].mean(axis=0))}, one step has the drift "
        f"{show_state(reading.drift[system, particle])} where the equation has "
        f"{show_state(probe.f[system, particle])}."
    )


def drift_cause(limits: Sequence[Limit]) -> Cause | None:
    return next(_causes(limits), None) if limits else None


def _causes(limits: Sequence[Limit]) -> Iterator[Cause]:
    def is_it(drift: Term) -> bool:
        return is_the_limit(lambda probe: drift(probe)[..., None], limits)

    def multiple_of(term: Term) -> float | None:
        return multiple_in_error(lambda probe: term(probe)[..., None], limits)

    def telling(sentence: str) -> Cause:
        return Cause(sentence, tells_more_than_a_formula=True)

    if is_it(lambda probe: np.zeros_like(probe.f)):
        yield telling("The drift is missing.")
    if is_it(_pooled):
        yield telling("The law pools all the independent systems: average over axis -2 alone.")
    if is_it(_without_self):
        others = limits[0].probe.scheme.declaration('law="others"')
        yield telling(
            "Each particle is left out of its own law, as in a sum over j != i divided by M - 1. "
            f"The mean-field limit is the same. If that is meant, declare it: {others}"
        )
    if limits[0].probe.model.definition.leaves_self_out and is_it(_with_self):
        yield telling(
            'Each particle is in its own law, but law = "others" says that it is left out.'
        )
    if is_it(lambda probe: probe.f + _ito_correction(probe)):
        yield telling(
            "The drift is off by half of g times its derivative, as when a Stratonovich method, "
            "such as Heun's, is given Itô's drift. `model.drift` is always Itô's."
        )
    if is_it(lambda probe: probe.f - _ito_correction(probe)):
        yield telling(
            "The drift is short of half of g times its derivative, as when an Itô method, such as "
            "Euler's, is given Stratonovich's drift."
        )
    if multiple := multiple_of(lambda probe: probe.f):
        yield telling(times_what_it_should_be("drift", multiple))

    if is_it(lambda probe: probe.f - probe.interaction):
        yield Cause("The interaction is missing.")
    if multiple := multiple_of(lambda probe: probe.interaction):
        yield Cause(times_what_it_should_be("interaction", multiple))
    if is_it(_alone):
        yield Cause("The interaction is missing: each particle takes itself for the whole law.")
    if multiple := multiple_of(lambda probe: probe.f - _alone(probe)):
        yield Cause(times_what_it_should_be("interaction with the other particles", multiple))
    if multiple := multiple_of(_ito_correction):
        yield Cause(
            f"The drift is off by {multiple / 2:.3g} of g times its derivative, as when g is taken "
            "at a point that depends on dw, or an Itô correction is misplaced."
        )


def whereabouts(evidence: Sequence[tuple[Probe, Reading]]) -> str | None:
    """Of the error, at the probes that show one."""
    x = np.concatenate([probe.x for probe, _ in evidence])
    errors = np.concatenate([np.abs(r.drift - p.f) / np.abs(p.f).max() for p, r in evidence])
    wrong = errors > 1e-4 * errors.max()
    particles, names = wrong.any(axis=-1), evidence[0][0].model.definition.state
    places = np.flatnonzero(particles.any(axis=0))
    if len(places) == 1 and particles[:, places].all():
        return f"Only particle number {places[0] + 1} of {x.shape[1]} has a wrong drift."
    for k, name in enumerate(names):
        for side, word in ((x[..., k] < 0, "negative"), (x[..., k] > 0, "positive")):
            if min(side.sum(), (~side).sum()) < 8 or particles[~side].any():
                continue
            if particles[side].sum() >= max(8, side.sum() / 2):
                return f"The drift is wrong only where {name} is {word}."
    guilty = [name for k, name in enumerate(names) if wrong[..., k].any()]
    if 0 < len(guilty) < len(names):
        return f"Only the drift of {', '.join(guilty)} is wrong."
    return None


def _ito_correction(probe: Probe) -> Array:
    return 0.5 * np.einsum("...ijj->...i", own_gradients(probe.model, probe.x))


def _alone(probe: Probe) -> Array:
    return probe.model.drift(probe.x[..., None, :])[..., 0, :]


def _pooled(probe: Probe) -> Array:
    return probe.model.drift(probe.x, law=probe.x.reshape(1, -1, probe.x.shape[-1]))


def _without_self(probe: Probe) -> Array:
    others = np.stack([np.delete(probe.x, i, axis=1) for i in range(probe.x.shape[1])], axis=1)
    return probe.model.drift(probe.x[..., None, :], law=others)[..., 0, :]


def _with_self(probe: Probe) -> Array:
    """A law of another size is not the system's own, and so leaves no particle out."""
    return probe.model.drift(probe.x, law=np.tile(probe.x, (1, 2, 1)))
