"""Each term of the noise has its size, everywhere, at all times and for every particle."""

import math
from dataclasses import replace

import numpy as np

from mvcheck.checks.check import Check, Evidence
from mvcheck.checks.saved_run.evenness import loudness_claims
from mvcheck.checks.saved_run.path.regressions import Regressor
from mvcheck.checks.saved_run.setup import RunSetup
from mvcheck.checks.saved_run.slips import (
    BEYOND_THE_FIT,
    MOST_TERMS,
    Scale,
    Slip,
    factor_text,
    slips_of,
    terms_of,
    worst,
)
from mvcheck.checks.saved_run.thinness import with_advice
from mvcheck.notation import show_share
from mvcheck.results.records import Cell, Table
from mvcheck.stats.estimate import Estimate
from mvcheck.stats.scores import normal_mean, variance_ratio
from mvcheck.stats.verdict import Measurement, fails, resolution

_GROSS, _GROSS_IN_COMMON = 0.3, 0.5  # a system has many increments of its own noise to one common
_MARGIN = 1.5  # on the witnesses' gap
_WITHOUT_NOISE = 3.0  # times that gap, for a component that should have no noise
_NORMAL_SIZE = math.sqrt(2 / math.pi)  # E|Z|
_MISSING = 0.02  # of the noise
_SAME_POWER = 0.1  # a factor this near a power of dt is described by it


def measure(setup: RunSetup) -> Evidence:
    wholes, shapes = slips_of(setup, "noise", "whole"), slips_of(setup, "noise", "shape")
    terms = terms_of(setup, "noise")
    sizes = [_whole_claim(setup, slip) for slip in wholes] + _common_claims(setup)

    claims = list(sizes)
    for slip in terms if len(terms) <= MOST_TERMS else [worst(terms)]:
        detail = "the factor by which it differs from the equation's, if all else is right"
        claims.append(slip.claim(f"term {slip.name}", _as_factor(slip), detail))
    evenness = loudness_claims(setup)
    if wholes:
        shape, late = worst(shapes), worst(wholes, in_windows=True)
        detail = "along the worst of some polynomials in the state, as a share of the noise"
        claims.append(shape.claim("misfit of the noise's shape", detail=detail))
        claims.append(
            late.claim("size of the noise at the worst time", _as_factor(late), late.when)
        )
    claims += [replace(claim, meaning="") for claim in evenness]  # the diagnosis tells of them
    claims += _silence_claims(setup, wholes)

    normality = normality_claims(setup)
    claims_paths = setup.claims_method and setup.simulator.scheme.claims.strong_order
    remarks = []
    if claims_paths:
        claims += normality
    else:
        remarks = [
            f"{claim.meaning} The law can be right all the same, but not the paths."
            for claim in normality
            if fails(claim, setup.level)
        ]
    return Evidence(
        claims,
        tables=_factor_table(setup, terms),
        diagnosis=_diagnose(setup, evenness),
        remarks=remarks,
        resolution={
            claim.name.removeprefix("size of "): resolution(claim, setup.level) for claim in sizes
        },
    )


def may_follow_from_drift(setup: RunSetup) -> bool:
    """Whether the drift's misfit could be all that is wrong with the residuals' mean square."""
    for slip in slips_of(setup, "noise", "whole"):
        misfit = BEYOND_THE_FIT * setup.reading.drift_misfit[slip.regressor.component]
        least, most = slip.unexplained  # of the standard deviation, which gains half the misfit
        if least > misfit / 2 or most < -misfit / 2:
            return False
    return True


def _as_factor(slip: Slip) -> Scale:
    """The factor 1 + c gives the slip c + q c^2."""
    reading, label = slip.setup.reading, slip.regressor
    place = slip.column - reading.regressors.index(replace(label, kind="whole", text=""))
    q = float(reading.curvatures[label.component][place] / reading.scores.bottom[0, slip.column])
    return lambda y: 1 + 2 * y / (1 + math.sqrt(max(1 + 4 * q * y, 0.0)))


def _whole_claim(setup: RunSetup, slip: Slip) -> Measurement:
    own = "particles' own " if setup.model.definition.common_noise else ""
    noise = f"{own}noise{setup.of(slip.regressor.component)}"
    claim = slip.claim(f"size of the {noise}", _as_factor(slip), "as a multiple of the equation's")
    if not setup.rests_on_increments:  # then the law must show a gross slip
        return claim
    claim = replace(claim, least=1 - _GROSS, most=1 + _GROSS)
    return with_advice(claim, setup, f"a slip of a third in the {noise}", "particles or steps")


def _common_claims(setup: RunSetup) -> list[Measurement]:
    squares, counts = setup.reading.sums.of_common
    columns, claims = setup.model.definition.common_noise, []
    for k, c in np.argwhere(counts > 0):
        is_joint = k == len(setup.names)
        if is_joint and (counts[:-1, c] > 0).sum() < 2:
            continue
        name = f"common noise {columns[c] + 1}" if len(columns) > 1 else "common noise"
        name += " of all components together" if is_joint else setup.of(k)
        room = _MARGIN * float(setup.allowance.gap.max() if is_joint else setup.allowance.gap[k])
        size = variance_ratio(squares[k, c] / counts[k, c], counts[k, c]).map(np.sqrt)
        claim = Measurement(
            f"size of the {name}",
            size,
            detail="from the mean move of a system's particles, as a multiple of the equation's",
            meaning=f"The {name} is {factor_text(size, setup.level)} times what it should be, "
            "judged by how far a system's particles move together.",
            sound=(1 - room, 1 + room),
        )
        if setup.rests_on_increments:
            claim = replace(claim, least=1 - _GROSS_IN_COMMON, most=1 + _GROSS_IN_COMMON)
            claim = with_advice(claim, setup, f"a slip of half the {name}", "steps or systems")
        claims.append(claim)
    return claims


def _silence_claims(setup: RunSetup, wholes: list[Slip]) -> list[Measurement]:
    """Of the components to which the equation gives no noise of their own."""
    evenness, noisy = setup.reading.evenness, {slip.regressor.component for slip in wholes}
    return [
        Measurement(
            f"scatter{setup.of(k)}, which has no noise of its own",
            Estimate.exact(math.sqrt(evenness.squares[k] / evenness.count)),
            most=_WITHOUT_NOISE * float(setup.allowance.gap[k]),
            detail="of the increments about the equation's, as a share of a usual move",
            meaning=f"The moves of {setup.names[k]} scatter about the equation's by more than a "
            "sound step leaves, though the equation gives it no noise of its own.",
        )
        for k in range(len(setup.names))
        if k not in noisy
    ]


def normality_claims(setup: RunSetup) -> list[Measurement]:
    """By Geary's ratio of the mean absolute value to the root mean square."""
    evenness, claims = setup.reading.evenness, []
    if setup.model.definition.common_noise:  # taking it away mixes the particles' numbers
        return []
    for k in (slip.regressor.component for slip in slips_of(setup, "noise", "whole")):
        _, squares, variances, fourths = evenness.of_steps[:, :, k].sum(axis=1)
        if not squares > 0:
            continue
        ratio = evenness.sizes[k] / math.sqrt(squares * fourths) / _NORMAL_SIZE
        error = math.sqrt((math.pi / 2 - 1) * fourths) / variances
        room = _MARGIN * float(setup.allowance.gap[k])
        claims.append(
            Measurement(
                f"normality of the noise{setup.of(k)}",
                normal_mean(float(ratio), error),
                detail="its mean size over its root mean square, as a multiple of a normal law's",
                meaning=f"The noise{setup.of(k)} is not made of normal numbers.",
                sound=(1 - room, 1 + room),
            )
        )
    return claims


def _diagnose(setup: RunSetup, evenness: list[Measurement]) -> list[str]:
    sentences, unexplained = [], []
    shapes = slips_of(setup, "noise", "shape")
    for whole in slips_of(setup, "noise", "whole"):
        k = whole.regressor.component
        own_shapes = [slip for slip in shapes if slip.regressor.component == k]
        own_terms = [slip for slip in terms_of(setup, "noise") if slip.regressor.component == k]
        late = worst([whole], in_windows=True)
        if whole.fails and _is_only_scaled(whole, own_shapes):
            sentences.append(_scaled(setup, whole))
        elif worst([whole, *own_shapes, *own_terms]).fails and whole.is_steady:
            unexplained.append(
                f"The noise{setup.of(k)} does not depend on the state as the equation's does. On "
                f"the whole it is {_factor(whole)} times what it should be."
            )
        elif late.fails or whole.fails:
            unexplained.append(
                f"The noise{setup.of(k)} is {_factor(late)} times what it should be {late.when}."
            )
    local = [claim.meaning for claim in evenness if fails(claim, setup.level)]
    if sentences:
        return sentences + unexplained
    # A few loud steps or particles show in the regressions too, but hardly in their shapes.
    if shapes and worst(shapes).fails and worst(shapes).column != shapes[0].column:
        return unexplained + local
    return local + unexplained


def _factor(slip: Slip) -> str:
    return factor_text(slip.estimate.map(_as_factor(slip)), slip.setup.level)


def _is_only_scaled(whole: Slip, shapes: list[Slip]) -> bool:
    """Whether one factor accounts for all: at each time, step and particle, and in each place."""
    setup, k = whole.setup, whole.regressor.component
    variance = 1 + 2 * whole.estimate.value
    columns, labels = _columns(shapes), setup.reading.regressors
    of_component = [c for c, label in enumerate(labels) if label == Regressor("noise", k, "shape")]
    places = [of_component.index(column) for column in columns]  # a shape may have no weight
    overlaps = setup.reading.noise_overlaps[k][places] / setup.reading.scores.bottom[0, columns]
    has_the_shape = all(
        shape.is_near(overlap * whole.estimate.value, overlap * whole.reach)
        for shape, overlap in zip(shapes, overlaps, strict=True)
    )
    is_even = not any(fails(c, setup.level) for c in loudness_claims(setup, max(variance, 1e-9), k))
    return has_the_shape and whole.is_steady and (is_even or variance < _MISSING**2)


def _columns(slips: list[Slip]) -> list[int]:
    return [slip.column for slip in slips]


def _scaled(setup: RunSetup, whole: Slip) -> str:
    noise, factor = (
        f"noise{setup.of(whole.regressor.component)}",
        whole.estimate.map(_as_factor(whole)),
    )
    if abs(factor.value / math.sqrt(setup.run.dt) - 1) < _SAME_POWER:
        return f"The {noise} is about sqrt(dt) times what it should be: it has dt for sqrt(dt)."
    if abs(factor.value * math.sqrt(setup.run.dt) - 1) < _SAME_POWER:
        return f"The {noise} is about 1/sqrt(dt) times what it should be: sqrt(dt) is left out."
    if factor.value < _MISSING:
        return f"The {noise} is missing."
    return f"The {noise} is {_factor(whole)} times what it should be."


def _factor_table(setup: RunSetup, terms: list[Slip]) -> list[Table]:
    rows: list[list[Cell]] = [
        [
            setup.names[slip.regressor.component],
            slip.regressor.text,
            _factor(slip),
            show_share(slip.resolution(_as_factor(slip))),
        ]
        for slip in terms
    ]
    columns = ["of", "term", "fitted alone", "resolution"]
    table = Table(title="The factor of each term of the noise", columns=columns, rows=rows)
    return [table] if rows else []


CHECK = Check(
    id="run-noise",
    title="The noise has the equation's size",
    theorem="",
    statement=r"Given the state, the covariance of an increment is $g g^{T} \Delta$, at every step "
    "and for every particle, up to the error of a sound method at this step.",
    measure=measure,
)
