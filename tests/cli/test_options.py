import inspect
import subprocess
import sys

import pytest
import typer
from typer.testing import CliRunner

import proteos
from proteos.api.commands.analyses import ANALYSES, Annotate, Identify, Search
from proteos.cli.main import app
from proteos.cli.options import as_function
from proteos.engines.search.settings import SearchSettings
from proteos.errors import ProteosError
from proteos.options import options_of

COMMANDS = typer.main.get_command(app).commands


def typed(kind, line):
    """The options that these words of the command line give."""
    taken, holder = [], typer.Typer()
    holder.command()(as_function(kind, lambda options: taken.append(options)))
    CliRunner().invoke(holder, line, catch_exceptions=False)
    return taken[0]


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_has_an_example_in_its_help_and_a_method_in_python(name):
    assert f": proteos {name} " in f"{COMMANDS[name].help} {COMMANDS[name].epilog} ".replace("&&", ":")
    assert callable(getattr(proteos if name == "compile" else proteos.Project, name))  # it needs no database


@pytest.mark.parametrize("name", [*ANALYSES, "export", "settings", "view", "report", "demo", "drop", "rename"])
def test_a_method_shows_the_options_of_its_command(name):
    method = getattr(proteos.Project, name)
    _, *parameters = inspect.signature(method).parameters.values()
    assert {each.name for each in parameters} == {each.name for each in COMMANDS[name].params} - {"db"}
    assert all(each.annotation is not each.empty and f"\n{each.name}: " in method.__doc__ for each in parameters)


def test_an_option_that_equals_its_default_still_counts_as_given():
    options = typed(Identify, "a.mgf --enzyme trypsin --fragment-tol auto --variable-mod none --isotope-errors 0")
    stated = {"enzyme": "trypsin", "fragment_tol": None, "variable_mod": (), "isotope_errors": 0}
    assert options.given(SearchSettings) == stated


def test_only_what_is_typed_is_given():
    assert typed(Annotate, "").given(Annotate) == {}
    assert typed(Annotate, "--raw --no-recalibrate").given(Annotate) == {"raw": True, "recalibrate": False}


def test_a_search_is_not_checked_against_defaults_that_the_last_search_may_replace():
    assert Search(min_charge=5).given(SearchSettings) == {"min_charge": 5}
    with pytest.raises(ProteosError, match="--max-charge must be a number from 5"):
        Identify("a.mgf", min_charge=5)


def test_a_missing_option_is_named(tmp_path):
    with pytest.raises(ProteosError, match="--chains is missing"):
        proteos.open(tmp_path / "a.duckdb").disulfides()


@pytest.mark.parametrize("kind", ANALYSES.values())
def test_every_number_has_limits(kind):
    assert all(each.within for each in options_of(kind).values() if each.types in ({int}, {float}))


def test_help_imports_no_heavy_library_and_python_no_command_line():
    for code, unwanted in (
        ("import proteos.cli.main", {"numpy", "numba", "duckdb", "pandas"}),
        ("from proteos import Project", {"typer", "proteos.cli"}),
    ):
        words = [sys.executable, "-c", f"import sys; {code}; print(*sys.modules)"]
        assert not unwanted & set(subprocess.check_output(words, text=True).split())


def test_a_file_given_to_an_engine_gets_advice_to_load_it_first(cli, tmp_path):
    (tmp_path / "run.mgf").touch()
    assert "proteos ingest" in cli("annotate", "run.mgf", "--protein", "PEPTIDE", status=2).stderr
    said = cli("drop", "run.mgf", status=2).stderr
    assert 'does not expect "run.mgf"' in said and "ingest" not in said
