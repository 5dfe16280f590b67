import pytest

from mvcheck.adapters.languages.signatures import julia_arguments, octave_arguments, r_arguments


def needed(arguments):
    return " ".join(argument.name for argument in arguments if not argument.is_optional)


@pytest.mark.parametrize(
    ("more", "body", "expected"),
    [
        ("a", "x = a;", "a"),
        ("a", "x = 1; % a", ""),
        ("a = max(1, 2)", "x = a;", ""),
        ("varargin", "x = varargin;", ""),
        ("~, a", "if nargin < 4, a = 1; end", ""),
        ("a", "if (nargin == 3), a = 1; end", ""),
        ("a", "if nargin == 4, disp(a); end", ""),
        ("a", "if nargin > 3 && a, end", ""),
        ("a", "if ~exist('a', 'var'), a = 1; end", ""),
        ("a", "switch nargin\ncase 3\na = 1;\nend", ""),
        ("a, b", "if nargin < 5, b = a; end", "a"),
        ("a, b", "if nargin == 4, b = a; end", "a"),
        ("a", "if nargin < 4\n  error('give a');\nend\nx = a;", "a"),
        ("a", "if nargin ~= 4, print_usage(); end\nx = a;", "a"),
        ("a", "x = f(a);\nfunction y = f(z)\nif nargin < 1, z = 0; end", "a"),
    ],
)
def test_which_arguments_octave_needs(more, body, expected):
    text = f"% Help.\nfunction [x, y] = solve(x0, dt, ...\n n, {more})\n{body}\n"
    assert needed(octave_arguments(text)[3:]) == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("solve(x::Array{T,2}, dt, n) where {T} = x'", "x dt n"),
        ('@views function solve(x, dt,\n n, s = "a,)"; k, c = (1, 2), more...)\nend', "x dt n k"),
        ("solve(p) = 1\nsolve(x, dt, n, k) = 1\nsolve(x, dt, n) = 2", "x dt n"),
        ("#= solve(a, b, c) = 1 =#\nsolve(a, b, c) == 1\nsolve(x, dt, n)::Matrix = x", "x dt n"),
    ],
)
def test_which_arguments_a_method_needs(text, expected):
    assert needed(julia_arguments(text, "solve")) == expected


def test_which_arguments_r_needs():
    text = "solve <- function(a) 1\nsolve = function(x, dt, # step, or h)\n n, s = ',', ..., k) x"
    assert needed(r_arguments(text, "solve")) == "x dt n k"
