"""Options, arguments and [tool.mvcheck]; bad input; and the cost of being installed."""

import pytest

FILE = """
    scheme = "tem"
    models = ["linear"]
    checks = ["exchangeability"]
    profile = "standard"
    seed = 1
    out = "out"
"""


@pytest.mark.parametrize(
    ("arguments", "options", "expected"),
    [
        ("", [], ("tem", "linear", "standard", 1)),
        ('step, "quadratic", profile="quick", seed=0', [], ("step", "quadratic", "quick", 0)),
        (
            'profile="paper", seed=2',
            ["--mvcheck-profile=quick", "--mvcheck-seed=0"],
            ("tem", "linear", "quick", 0),
        ),
    ],
)
def test_options_win_over_arguments_and_those_over_the_file(project, arguments, options, expected):
    project.configure(FILE)
    project.decorate(arguments)
    project.run(*options).assert_outcomes(passed=1)
    report = project.report()
    [result] = report["results"]
    assert (result["scheme"], result["model"], report["profile"], report["seed"]) == expected


def test_paths_in_the_file_are_relative_to_it(project, monkeypatch):
    model = 'state = ["x"]\ndrift = ["-x"]\ndiffusion = ["1"]\ninitial = [1]\n'
    (project.path / "mine.toml").write_text(model)
    project.configure(FILE.replace('"linear"', '"mine.toml"'))
    project.decorate("step")
    (project.path / "deep").mkdir()
    monkeypatch.chdir(project.path / "deep")
    project.run("..").assert_outcomes(passed=1)
    assert project.report()["models"][0]["name"] == "mine"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ('step, models=["quadratc"]', "Did you mean 'quadratic'"),
        ('step, checks=["strong"]', "Unknown check 'strong'"),
        ("step, checks=[]", "checks is empty"),
        ("step, models=3", "A model is a built-in name"),
        ("step, models=[['linear']]", "A model is a built-in name"),
        ('step, profile="slow"', "Unknown profile 'slow'"),
        ("step, profile=[]", "profile must be a name"),
        ("step, seed=-1", "seed must be"),
        ('step, allow_inconclusive="no"', "must be True or False"),
        ("lambda x: x", "It must take (model, x, dt, dw)"),
        ("[step, quiet]", "A scheme is a function or a name"),
        ('"missing.py:step"', "There is no scheme file"),
        ("", "Give the decorator a scheme"),
    ],
)
def test_bad_arguments_are_refused_in_plain_words(project, arguments, message):
    project.decorate(arguments)
    assert_refused(project.run(), pytest.ExitCode.INTERRUPTED, message)


@pytest.mark.parametrize(
    ("tests", "message"),
    [
        ("@mvcheck.parametrize_with_checks\ndef test_it(check): check()", "Give the decorator"),
        ("@mvcheck.parametrize_with_checks(step)\ndef test_it(): pass", "argument named `check`"),
    ],
)
def test_a_misplaced_decorator_is_refused(project, tests, message):
    project.write(tests)
    assert_refused(project.run(), pytest.ExitCode.INTERRUPTED, message)


@pytest.mark.parametrize(
    ("table", "message"), [("sede = 1", "Did you mean 'seed'"), ("models = []", "checked")]
)
def test_a_bad_table_is_refused(project, table, message):
    project.configure(table)
    project.decorate("step")
    assert_refused(project.run(), pytest.ExitCode.INTERRUPTED, message)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--mvcheck-profile=quik", "Did you mean 'quick'"),
        ("--mvcheck-seed=-1", "0 or more"),
        ("--mvcheck-jobs=-1", "0 or more"),
        ("--mvcheck-report=", "needs a folder"),
        ("--mvcheck-report=pyproject.toml/out", "Cannot create the folder"),
    ],
)
def test_bad_options_are_refused_before_any_work(project, option, message):
    project.decorate("step")
    assert_refused(project.run(option), pytest.ExitCode.USAGE_ERROR, message)


def assert_refused(run, status, message):
    assert run.ret == status
    assert message in run.stdout.str()
    run.stdout.no_re_match_line(r".*(InputError|Traceback|\.py:\d+: in )")


def test_a_project_that_does_not_use_it_imports_nothing_heavy(project):
    project.configure("even = 'a table that is wrong'")
    (project.path / "test_idle.py").write_text(
        "import sys\n"
        "def test_idle():\n"
        "    assert 'mvcheck.testing.plugin' in sys.modules\n"
        "    heavy = {'numpy', 'scipy', 'numba', 'sympy', 'pydantic', 'rich', 'typer', 'jinja2'}\n"
        "    assert not heavy & set(sys.modules)\n"
        "    assert sum(name.startswith('mvcheck') for name in sys.modules) < 10\n"
    )
    run = project.run_apart()
    run.assert_outcomes(passed=1)
    run.stdout.no_fnmatch_line("mvcheck:*")
