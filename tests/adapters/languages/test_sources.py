import pytest

from mvcheck.adapters.languages.sources import sources_of

HERE = "fileparts(mfilename('fullpath'))"


@pytest.fixture
def write(tmp_path):
    def write_file(name, text):
        (path := tmp_path / "mine" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        return path

    return write_file


@pytest.mark.parametrize(
    ("name", "text", "edited"),
    [
        ("solve.m", "", "drift.m"),
        ("solve.m", "", "private/drift.m"),
        ("solve.m", "", "+model/private/drift.m"),
        ("solve.m", "addpath('../lib');", "../lib/drift.m"),
        ("solve.m", "addpath ../lib", "../lib/private/drift.m"),
        ("solve.m", f"addpath(genpath(fullfile({HERE}, '..', 'lib')));", "../lib/a/drift.m"),
        ("solve.m", "addpath([here '/lib']);", "lib/drift.m"),
        ("solve.m", "addpath(genpath(pwd));", "lib/a/drift.m"),
        ("solve.m", f"addpath(genpath({HERE}));", "lib/a/drift.m"),
        ("solve.m", "setup();", "../lib/drift.m"),
        ("solve.m", "p = load('k.mat');", "k.mat"),
        ("solve.m", "load k", "k.mat"),
        ("solve.R", 'source(file.path("..", "lib", "drift.R"))', "../lib/drift.R"),
        ("solve.R", 'source("lib/all.R")', "lib/drift.R"),
        ("solve.jl", 'include(joinpath(@__DIR__, "lib", "all.jl"))', "lib/drift.jl"),
        ("solve.jl", 'include("$(@__DIR__)/../drift.jl")', "../drift.jl"),
        ("solve.jl", 'push!(LOAD_PATH, "../lib"); using Drift', "../lib/Drift.jl"),
        ("solve.jl", "push!(LOAD_PATH, @__DIR__); using Drift", "Drift.jl"),
        ("solve.jl", "using Mine", "src/drift.jl"),
        ("run.sh", '"$(dirname "$0")/build/solve" "$@"', "build/solve"),
        ("run", "#!/bin/sh\nRscript lib/all.R", "lib/drift.R"),
        ("solve.py", "import drift", "drift.py"),
        ("run.sh", "python lib/all.py", "lib/drift.py"),
    ],
)
def test_an_edit_shows(write, name, text, edited):
    write("setup.m", "addpath('../lib');")
    write("lib/all.R", 'source("lib/drift.R")')
    write("lib/all.jl", 'include("drift.jl")')
    write("lib/all.py", "import drift")
    write("Project.toml", "")
    solver = write(name, text)
    write(edited, "1")
    before = sources_of([solver])
    digest = before.digest
    assert not before.untraced
    write(edited, "2")
    assert sources_of([solver]).digest != digest


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("solve.m", "file = fopen('log.txt', 'a');"),
        ("solve.R", 'cat(x, file = "log.txt") # source(it)'),
        ("run.sh", "./solve 2>> log.txt"),
    ],
)
def test_what_the_code_writes_or_never_calls_does_not_count(write, name, text):
    write("experiment.m", "cd(folder);")
    solver = write(name, text)
    digest = sources_of([solver]).digest
    write("log.txt", "step 1")
    assert (sources_of([solver]).digest, sources_of([solver]).untraced) == (digest, "")


@pytest.mark.parametrize(
    ("name", "line"),
    [
        ("solve.m", "addpath(getenv('LIBRARY'));"),
        ("solve.m", f"addpath(fileparts({HERE}));"),
        ("solve.R", "for (file in files) source(file)"),
        ("solve.R", "lapply(files, source)"),
        ("solve.jl", 'include("model_$k.jl")'),
        ("solve.jl", "foreach(include, files)"),
        ("solve.jl", "include.(files)"),
    ],
)
def test_a_computed_path_is_told_of(write, name, line):
    assert sources_of([write(name, f"\n{line}\n")]).untraced == f"{name}, line 2"


def test_a_neighbour_that_a_computed_path_may_name_is_followed(write):
    drift, _ = write("drift.R", ""), write("other.R", "")
    solver = write("solve.R", 'for (name in c("drift")) source(paste0(name, ".R"))')
    assert sources_of([solver]).followed == [solver, drift]
