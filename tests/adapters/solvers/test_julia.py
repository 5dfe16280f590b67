"""Each file costs two starts of Julia, so one file holds many cases, and `steps` picks one."""

import shutil

import pytest

import mvcheck
from mvcheck.adapters.solvers.solver import WrongAnswer

pytestmark = [pytest.mark.needs("julia"), pytest.mark.slow]
FRESH, REPEATED = [1, 2, 3, 4], [1, 2, 1, 2]
PREAMBLE = """\
using Random
const GLOBAL = MersenneTwister(1)
const DATA = randn(Xoshiro(1), 4)
struct Own <: AbstractRNG end
Random.rand(::Own, kind::Random.SamplerType{UInt64}) = rand(UInt64)
Random.rng_native_52(::Own) = UInt64
"""
DRAWS = {
    "randn(4, 1)": FRESH,
    "[randn() for _ in 1:4]": FRESH,
    "randn!(zeros(4))": FRESH,
    "randn!(view(zeros(4, 2), :, 2))": FRESH,
    "randn(Float32, 4)": FRESH,
    "randn(Xoshiro(2^40), 4)": FRESH,
    "randn!(MersenneTwister(), zeros(4))": FRESH,
    "randn(GLOBAL, 4)": FRESH,
    "randn(Own(), 4)": FRESH,
    "x = zeros(4); Threads.@threads(for i in 1:4; x[i] = randn(); end); x": FRESH,
    "Random.seed!(1); [randn(2); randn(2)]": FRESH,
    "[randn(Xoshiro(1), 2); randn(Xoshiro(2), 2)]": FRESH,
    "foreach(println, 1:1000); randn(4)": FRESH,
    "[randn(Xoshiro(1), 2); randn(Xoshiro(1), 2)]": REPEATED,
    "[randn(copy(GLOBAL), 2); randn(GLOBAL, 2)]": REPEATED,
    "vcat([(Random.seed!(7); [randn(), randn()]) for _ in 1:2]...)": REPEATED,
}


def cases(codes):
    functions = "".join(f"    () -> begin {code} end,\n" for code in codes)
    return f"{PREAMBLE}const CASES = [\n{functions}]\nsolve(x0, dt, steps) = CASES[steps]()\n"


def test_the_example_in_a_folder_of_any_name(follows_our_path, well, examples, tmp_path):
    (folder := tmp_path / 'it\'s "mine"; $(exit()) é').mkdir()
    assert follows_our_path(shutil.copy(examples / "solve.jl", folder), well)


def test_every_generator_is_fed_and_repeats_where_it_would_have(caller, written):
    call = caller(written("solve.jl", cases(DRAWS)))
    assert {code: call(steps) for steps, code in enumerate(DRAWS, 1)} == DRAWS


def test_what_is_not_fed_follows_our_seed(caller, written):
    seeded = ["randn(4)", "Random.seed!(1); rand(4)", "rand(GLOBAL, 4)", "rand(Xoshiro(), 4)"]
    path = written("solve.jl", cases(["DATA", "randn(Xoshiro(1), 4)", *seeded]))
    call, real = caller(path), caller(path, is_fed=False)
    for steps in range(3, 7):
        assert call(steps, draws=[]) == call(steps, draws=[]) != call(steps, seed=1, draws=[])
    assert call(1) == real(1) == real(2) != call(2)
    assert FRESH != real(3) == real(3) != real(3, seed=1)


@pytest.mark.parametrize(
    ("arguments", "noise"),
    [
        ("x::Vector{Float64}, dt, n::Int, k, dW; σ::Real = 1, verbose = false", "dW[j, :, 1]"),
        ("x, dt, n, σ, scale = 1; k, kwargs...", "scale * sqrt(dt) * randn(size(x))"),
    ],
)
def test_arguments_are_passed_by_name(follows_our_path, build, written, arguments, noise):
    model = build("-k*x", "σ", tables='[parameters]\nk = 3\n"σ" = 0.4')
    text = (
        f"function solve({arguments})\nfor j in 1:n\nx = x - k * x * dt + σ * {noise}\nend\nx\nend"
    )
    assert follows_our_path(written("solve.jl", f"# mvcheck: parameters=σ,k\n{text}"), model)


def test_two_components_keep_their_places(follows_our_path, build, written):
    text = """function euler(x, dt, n)
        for _ in 1:n
            x += [-x[:, 2] x[:, 1]] * dt + sqrt(dt) * randn(2, size(x, 1))' .* [1 2]
        end
        x
    end"""
    assert follows_our_path(written("euler.jl", text), build(["-y", "x"], ["1", "2"]))


def test_an_error_has_its_file_and_line_and_the_process_goes_on(caller, written):
    written("lib/drift.jl", "# The drift.\ndrift(x) = x[5]\n")
    codes = [
        "println(:here); drift(zeros(4))",
        "fetch(@async drift([1]))",
        "zeros(1, 4)",
        "ones(4)",
    ]
    call = caller(written("mine/solve.jl", 'include("../lib/drift.jl")\n' + cases(codes)))
    errors = [
        r"BoundsError.* \(drift.jl, line 2\), having said: here",
        r"BoundsError.* \(drift.jl, line 2\)",
        "it returned a 1×4 Matrix",
    ]
    for steps, words in enumerate(errors, 1):
        with pytest.raises(WrongAnswer, match=words):
            call(steps)
    assert call(4) == [1, 1, 1, 1]


@pytest.mark.parametrize(
    ("line", "words"),
    [("using NoSuchPackage", "NoSuchPackage.*solve.jl, line 2"), ("x = )", "solve.jl.*2")],
)
def test_a_file_that_does_not_load_is_bad_input(consistency, written, line, words):
    with pytest.raises(mvcheck.InputError, match=f"could not be loaded.*{words}"):
        consistency(written("solve.jl", f"solve(x, dt, n) = x\n{line}\n"))


def test_the_project_round_the_file_is_used(caller, written):
    written("Project.toml", 'name = "Mine"\nuuid = "7876af07-990d-54b4-ab0e-23690620f79a"\n')
    written("src/Mine.jl", "__precompile__(false)\nmodule Mine\nnoise(x) = randn(size(x))\nend\n")
    text = "import Mine\nsolve(x, dt, n) = Mine.noise(x)\n"
    assert caller(written("checks/solve.jl", text))() == FRESH
