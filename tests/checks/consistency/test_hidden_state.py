import numpy as np
import pytest

import mvcheck
from mvcheck.adapters.loading import load_scheme
from mvcheck.adapters.preparation import prepare
from mvcheck.checks.consistency import hidden_state
from mvcheck.diagnosis.one_step.step import sentences_on
from mvcheck.schemes import em


@pytest.fixture
def herd(build):
    return build("k*(E[x] - x) - a*x", "s", "normal(1, 0.5)", "[parameters]\na=1.5\nk=0.5\ns=0.8")


def advance(x, dt, dw, a=1.5, k=0.5, s=0.8):
    for increment in dw:
        x = x + (k * (x.mean() - x) - a * x) * dt + s * increment
    return x


@pytest.mark.parametrize("weight", [0.0, 0.1])
def test_a_call_may_not_depend_on_the_one_before(ask, herd, weight):
    last = [0.0]

    @mvcheck.solver(layout="(M,)")
    def solve(x, dt, steps, dw):
        moved, last[0] = advance(x, dt, dw) + weight * last[0] * dt, x.mean()
        return moved

    found = ask(hidden_state.leaks, solve, herd)
    assert (len(found.evidence.claims), found.fails) == (1, weight > 0)


@pytest.mark.parametrize("lacking", ["a", "k", "s", None])
def test_a_cache_must_have_every_parameter_in_its_key(ask, herd, lacking):
    kept = {}

    @mvcheck.solver(layout="(M,)", parameters="a,k,s")
    def solve(x, dt, steps, dw, **given):
        key = (dt, *(value for name, value in given.items() if name != lacking))
        return advance(x, dt, dw, **kept.setdefault(key, given))

    found = ask(hidden_state.sweep, solve, herd)
    assert found.fails == bool(lacking)
    assert not lacking or f"cached without {lacking} in their key" in found.said


@pytest.mark.parametrize("lasts", [10_000, np.inf])
def test_the_noise_of_a_step_with_a_memory_may_not_run_out(ask, herd, lasts):
    def step(model, x, dt, dw, memory):
        memory["steps"] = memory.get("steps", 0) + 1
        return em.step(model, x, dt, dw * (memory["steps"] <= lasts))

    assert ask(hidden_state.aged_noise, step, herd).fails == (lasts < np.inf)


def test_a_leak_is_given_as_the_cause_by_other_checks_too(herd):
    kept = {}

    @mvcheck.solver(layout="(M,)")
    def solve(x, dt, steps, dw):
        moved, kept[dw.shape] = advance(x, dt, kept.get(dw.shape, dw)), dw.copy()
        return moved

    scheme = load_scheme(solve)
    (sentence,) = sentences_on(herd, prepare(herd, scheme).applied_to(scheme), 0)
    assert sentence.startswith("State leaks")
