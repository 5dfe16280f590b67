"""In each language, sound code passes and the same code with one slip fails."""

import pytest

import mvcheck

NEEDS = {"m": "octave", "R": "Rscript", "jl": "julia"}
SCRIPTS = {
    "m": """h = 0.01; X = 1 + 0.5 * randn(1, 2000);
for n = 1:200
  x = X(n, :);
  X(n + 1, :) = x + (-2*x + sin(x) + 0.5*mean(x))*h + NOISE*sqrt(h*(1 + x.^2)) .* randn(size(x));
end
""",
    "R": """h <- 0.01; X <- list(1 + 0.5 * rnorm(2000))
for (n in 1:200) {
  x <- X[[n]]
  X[[n + 1]] <- x + (-2*x + sin(x) + 0.5*mean(x))*h + NOISE*sqrt(h*(1 + x^2)) * rnorm(2000)
}
""",
    "jl": """h = 0.01; X = [1 .+ 0.5 .* randn(2000)]
for n in 1:200
    x, z = X[n], randn(2000)
    m = sum(x) / 2000
    push!(X, @. x + (-2x + sin(x) + 0.5m)*h + NOISE*sqrt(h*(1 + x^2)) * z)
end
""",
}
LANGUAGES = [
    pytest.param(suffix, marks=pytest.mark.needs(NEEDS[suffix]), id=NEEDS[suffix])
    for suffix in NEEDS
]


@pytest.mark.parametrize("suffix", LANGUAGES)
@pytest.mark.parametrize(("noise", "verdict"), [("0.5", "pass"), ("0.51", "fail")])
def test_a_solver(consistency, set_cost, examples, tmp_path, suffix, noise, verdict):
    set_cost(step=1e-3)  # which keeps its calls short
    head, _, tail = (examples / f"solve.{suffix}").read_text().rpartition("+ 0.5")
    (path := tmp_path / f"solve.{suffix}").write_text(f"{head}+ {noise}{tail}")
    result = consistency(path)
    assert result.verdict == verdict
    assert verdict == "pass" or "The noise is 1.02 times" in result.reason


@pytest.mark.parametrize("suffix", LANGUAGES)
@pytest.mark.parametrize(("noise", "verdict"), [("0.5", "pass"), ("0.6", "fail")])
def test_a_script(well, tmp_path, suffix, noise, verdict):
    (path := tmp_path / f"run.{suffix}").write_text(SCRIPTS[suffix].replace("NOISE", noise))
    assert mvcheck.verify_run(path, well, variable="X", dt="h", jobs=0).verdict == verdict
