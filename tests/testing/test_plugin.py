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
