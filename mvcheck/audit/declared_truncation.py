"""A declared truncation held against the formulas, and a picture of any truncation."""

import math
from typing import Any

import numpy as np

from mvcheck.analysis.assumptions.counterexample import confirm
from mvcheck.analysis.assumptions.hypotheses import AssumptionSearch
from mvcheck.analysis.assumptions.inequalities import Bound
from mvcheck.analysis.lipschitz import MARGIN, Ball, ball_of, below_phi
from mvcheck.analysis.pilot.survey import USUAL_STEP, survey
from mvcheck.analysis.truncation import least_height
from mvcheck.audit.verdicts import claim, no_counterexample, refutation
from mvcheck.checks.theorems import finite_time_kappa
from mvcheck.equations.truncation import Truncation
from mvcheck.errors import InputError
from mvcheck.results.records import Claim, Figure, Result, Series

CHECK = "declared-truncation"
_HALVINGS = 30  # of the unit of time, to the first step at which a radius is read, and to the next
_MOST_MEASURED_KAPPA = 0.34  # 1/3, with a tolerance for the error of measuring it
_LEAST_GROWTH = 1.01  # of the radius between those steps
_STATEMENT = (
    r"On the ball of radius $r$, $\varphi(r)$ bounds the Lipschitz constant of $f$ and the square "
    r"of that of $g$. The radius at step $\Delta$ is $\varphi^{-1}(H\Delta^{-\kappa})$, "
    r"with $0 < \kappa \leq 1/3$."
)


def truncation_result(searcher: AssumptionSearch, truncation: Truncation) -> Result:
    ball = ball_of(searcher.definition, searcher.scales)
    about: dict[str, Any] = {
        "check": CHECK,
        "model": searcher.definition.name,
        "scheme": "",
        "title": "Declared: the truncation",
        "theorem": "Section 3",
        "statement": _STATEMENT,
    }
    if truncation.phi is not None and truncation.kappa is not None:
        search, bound = searcher.search, Bound(own=1)
        inequality = below_phi(truncation.phi, truncation.centre)
        suspects = search.violations(inequality, bound, search.far)
        if example := confirm(search, inequality, bound, suspects):
            reason = "The declared phi lies below the Lipschitz constant on its ball."
            return refutation(searcher, reason, [example], **about)
        fits = not finite_time_kappa(truncation.kappa)
        kappa = claim("kappa", truncation.kappa, (0, 1 / 3), holds=fits)
        claims = [no_counterexample("phi"), kappa]
        reason = "The declared kappa is above 1/3."
    elif truncation.explicit is not None:
        claims = _radius_claims(ball, truncation)
        reason = "The radius must grow as the step shrinks, no faster than kappa = 1/3 allows."
    else:
        claims = [_untruncated_claim(searcher, ball)]
        reason = "The model declares no truncation, but f and g are not globally Lipschitz."
    passed = all(each.verdict == "pass" for each in claims)
    return Result(
        verdict="pass" if passed else "fail",
        reason="" if passed else reason,
        claims=claims,
        notes=cautions(searcher, truncation),
        **about,
    )


def _radius_claims(ball: Ball, truncation: Truncation) -> list[Claim]:
    """The kappa that the radius amounts to, at steps so fine that only leading terms count."""
    steps = [ball.space.scales.time * 2.0**-k for k in (_HALVINGS, 2 * _HALVINGS)]
    radii = [truncation.radius(dt) for dt in steps]
    coarse, fine = (ball.lipschitz(truncation.centre, r, MARGIN) + 1e-300 for r in radii)
    kappa = math.log2(fine / coarse) / _HALVINGS
    if math.inf in radii and not ball.is_bounded(truncation.centre, ball.space.unit):
        kappa = math.inf
    growth = radii[1] / radii[0] if radii[0] < math.inf else math.inf
    return [
        claim(
            "effective kappa of the radius",
            kappa,
            (None, _MOST_MEASURED_KAPPA),
            holds=kappa <= _MOST_MEASURED_KAPPA,
        ),
        claim(
            f"growth of the radius over {_HALVINGS} halvings of dt",
            growth,
            (_LEAST_GROWTH, None),
            holds=growth >= _LEAST_GROWTH,
        ),
    ]


def _untruncated_claim(searcher: AssumptionSearch, ball: Ball) -> Claim:
    """With no truncation, the Lipschitz constant must level off as the ball grows."""
    bulk = survey(searcher.definition).bulk(5)
    centre = searcher.scales.centre
    near, far = (ball.lipschitz(centre, k * bulk, MARGIN) for k in (1, 100))
    name = f"Lipschitz constant on the ball of radius {100 * bulk:.3g}"
    nearby = f"{near:.3g} at radius {bulk:.3g}"
    if ball.is_bounded(centre, bulk):
        return claim(name, far, (None, None), holds=True, detail=f"{nearby}; it levels off")
    return claim(name, far, (None, near), holds=False, detail=f"{nearby}; it keeps growing")


def cautions(searcher: AssumptionSearch, truncation: Truncation) -> list[str]:
    """What the theorems allow, but will spoil results at the steps that people use."""
    ball = ball_of(searcher.definition, searcher.scales)
    dt = USUAL_STEP * searcher.scales.time
    try:
        radius = truncation.radius(dt)
    except InputError as error:
        return [str(error)]
    if radius == math.inf:
        return []
    notes = []
    offset = math.dist(searcher.scales.centre, truncation.centre or [0] * len(ball.space.centre))
    law = survey(searcher.definition)
    if radius < (needed := offset + min(law.bulk(3), law.least_radius)):
        notes.append(
            f"At dt = {dt:.3g} the truncation radius is {radius:.3g}, which cuts into the law, "
            f"whose bulk reaches {needed:.3g}."
        )
    if (product := dt * ball.lipschitz(truncation.centre, radius, MARGIN)) > 2:
        notes.append(
            f"At dt = {dt:.3g} the step times the Lipschitz constant on the ball is {product:.3g}. "
            "Above 2 an explicit step is unstable, so particles that start far out may oscillate "
            "on the ball's surface. If the components differ widely in size, rescale them."
        )
    if (
        truncation.H is not None
        and (least := least_height(ball, truncation.centre, radius)) > truncation.H
    ):
        notes.append(
            f"The paper asks for H of {least:.3g} or more. Multiplying phi and H by one number "
            "meets that, and changes no radius."
        )
    return notes


def truncation_figure(searcher: AssumptionSearch, truncation: Truncation) -> Figure:
    ball = ball_of(searcher.definition, searcher.scales)
    radii = [float(r) for r in survey(searcher.definition).bulk(5) * np.geomspace(0.03, 30, 19)]
    found = [ball.lipschitz(truncation.centre, r, MARGIN) for r in radii]
    series = [Series(label="largest found", x=[*radii], y=[*found])]
    if truncation.phi is not None:
        series.append(
            Series(label="phi", x=[*radii], y=[*map(truncation.phi, radii)], style="guide")
        )
    return Figure(
        title="The Lipschitz constant on a ball",
        xlabel="radius",
        ylabel="Lipschitz constant",
        xscale="log",
        yscale="log" if min(found) > 0 else "linear",
        series=series,
    )
