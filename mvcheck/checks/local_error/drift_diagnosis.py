"""Naming a wrong drift. A cause is given only if it accounts for nearly all of the error."""

from collections.abc import Callable, Iterator

import numpy as np

from mvcheck.arrays import Array
from mvcheck.checks.local_error.probe import Probe, Reading
from mvcheck.notation import show_state

UNEXPLAINED = 0.03  # the part of the error that a named cause may leave

Evidence = list[tuple[Probe, Reading]]
Cause = tuple[Callable[[Probe], Array], Callable[[float], str | None]]


def near(value: float, target: float) -> bool:
    return abs(value - target) < 0.02


def diagnose_drift(evidence: Evidence) -> list[str]:
    """`evidence` holds the probes at which the drift is wrong, the most telling first."""
    probe, reading = evidence[0]
    gaps = np.abs((reading.drift - probe.f) / probe.scales.length).max(axis=-1)
    system, particle = np.unravel_index(gaps.argmax(), gaps.shape)
    example = (
        f"At x = {show_state(probe.x[system, particle])}, in a cloud with mean "
        f"{show_state(probe.x[system].mean(axis=0))}, one step has the drift "
        f"{show_state(reading.drift[system, particle])} where the equation has "
        f"{show_state(probe.f[system, particle])}."
    )
    cause = next(_causes(evidence), None) or _whereabouts(evidence)
    return [cause or "The drift is not the equation's, however small the step.", example]


def _causes(evidence: Evidence) -> Iterator[str]:
    def stacked(term: Callable[[Probe], Array]) -> Array:
        return np.concatenate([_weighted(probe, term(probe)) for probe, _ in evidence])

    error = np.concatenate([_weighted(p, reading.drift - p.f) for p, reading in evidence])
    for term, wording in _CAUSES:
        shape = stacked(term)
        if not 0 < shape @ shape < np.inf:
            continue
        factor = float(shape @ error / (shape @ shape))
        fits = np.linalg.norm(error - factor * shape) <= UNEXPLAINED * np.linalg.norm(error)
        if fits and (sentence := wording(factor)):
            others = evidence[0][0].scheme.declaration('law="others"')
            yield sentence.replace("{others}", others)


def _weighted(probe: Probe, values: Array) -> Array:
    return (values / probe.scales.length).ravel() / (probe.rms(probe.f) or 1.0)


def _whereabouts(evidence: Evidence) -> str | None:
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


def interaction(probe: Probe) -> Array:
    return probe.f - probe.model.drift(probe.x, law=np.zeros_like(probe.x))


def _alone(probe: Probe) -> Array:
    return probe.f - probe.model.drift(probe.x[..., None, :])[..., 0, :]


def _pooled(probe: Probe) -> Array:
    return probe.model.drift(probe.x, law=probe.x.reshape(1, -1, probe.x.shape[-1])) - probe.f


def _without_self(probe: Probe) -> Array:
    others = np.stack([np.delete(probe.x, i, axis=1) for i in range(probe.x.shape[1])], axis=1)
    return probe.model.drift(probe.x[..., None, :], law=others)[..., 0, :] - probe.f


def _twice_as_many(probe: Probe) -> Array:
    """The same law, but for a particle's own share in it and for M. Zero if neither matters."""
    change = probe.model.drift(probe.x, law=np.tile(probe.x, (1, 2, 1))) - probe.f
    return change if probe.rms(change) > 1e-9 * probe.units.drift else np.zeros_like(change)


def _own_share(probe: Probe) -> Array:
    if probe.model.definition.leaves_self_out:
        return _twice_as_many(probe)
    return np.zeros_like(probe.f)


def _term_in_m(probe: Probe) -> Array:
    if probe.model.definition.leaves_self_out:
        return np.zeros_like(probe.f)
    return _twice_as_many(probe)


def _stratonovich(factor: float) -> str:
    if near(factor, 1):
        return (
            "The drift is off by half of g times its derivative, as when a Stratonovich method, "
            "such as Heun's, is given Itô's drift. `model.drift` is always Itô's."
        )
    return (
        f"The drift is off by {factor / 2:.3g} of g times its derivative, as when g is taken "
        "at a point that depends on dw, or an Itô correction is misplaced."
    )


def _scaled(what: str) -> Callable[[float], str]:
    def wording(factor: float) -> str:
        if abs(factor + 1) < 1e-3:
            return f"The {what} is missing."
        return f"The {what} is {1 + factor:.6g} times what it should be."

    return lambda factor: wording(float(f"{factor:.3g}"))


def _if_whole(sentence: str) -> Callable[[float], str | None]:
    return lambda factor: sentence if near(factor, 1) else None


_CAUSES: list[Cause] = [
    (lambda probe: probe.f, _scaled("drift")),
    (lambda probe: 0.5 * np.einsum("...ijj->...i", probe.gradients), _stratonovich),
    (
        _pooled,
        _if_whole("The law pools all the independent systems: average over axis -2 alone."),
    ),
    (interaction, _scaled("interaction")),
    (
        lambda probe: -_alone(probe),
        _if_whole("The interaction is missing: each particle takes itself for the whole law."),
    ),
    (
        _without_self,
        _if_whole(
            "Each particle is left out of its own law, as in a sum over j != i divided by M - 1. "
            "The mean-field limit is the same. If that is meant, declare it: {others}"
        ),
    ),
    (
        _own_share,
        _if_whole('Each particle is in its own law, but law = "others" says that it is left out.'),
    ),
    (
        _term_in_m,
        lambda factor: f"The term in 1/M is {1 - factor / 2:.3g} times what it should be.",
    ),
    (
        _alone,
        lambda factor: (
            f"The interaction with the other particles is {1 + factor:.4g} times what it should be."
        ),
    ),
    (
        lambda probe: (probe.model.drift(probe.x, law=1.01 * probe.x) - probe.f) / 0.01,
        lambda factor: f"The interaction sees the particles at {1 + factor:.3g} times their place.",
    ),
    (
        lambda probe: (probe.x - 1) * interaction(probe),
        _if_whole("The interaction is multiplied by the state instead of being added."),
    ),
    (
        lambda probe: np.ones_like(probe.x),
        lambda factor: f"The drift is off by the constant {factor:.3g}.",
    ),
    (lambda probe: probe.x, lambda factor: f"The drift has an extra term of {factor:.3g} x."),
]
