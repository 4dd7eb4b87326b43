"""Files of settings."""

import tomllib

import pytest
import typer
from typer.testing import CliRunner

import proteos
from proteos import feedback
from proteos.api.commands.analyses import ANALYSES, Disulfides
from proteos.api.settings import command_of
from proteos.cli.main import app
from proteos.errors import ProteosError

COMMANDS = typer.main.get_command(app).commands


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("handlers", "propagate", "level"):  # the command line sets them
        monkeypatch.setattr(feedback.logger, name, getattr(feedback.logger, name))
    return lambda *words: CliRunner().invoke(app, words, catch_exceptions=False)


def test_every_analysis_is_written_as_options_of_its_command(demo_db, tmt_db):
    kinds = set()
    for project in map(proteos.open, (demo_db, tmt_db)):
        latest = "SELECT max(analysis_id) FROM analyses WHERE list_contains(?, kind) GROUP BY kind"
        for (analysis,) in project.sql(f"{latest} HAVING kind <> 'deconvolve'", [list(ANALYSES)]).values:
            ((kind, options),) = tomllib.loads(project.settings(analysis)).items()
            assert set(options) <= {each.name for each in COMMANDS[kind].params}, kind
            kinds.add(kind)
    assert {"search", "quantify", "annotate", "ladders", "disulfides", "dereplicate"} <= kinds


def test_settings_come_back_as_they_went_out_and_the_command_line_wins(tmt, run, tmp_path):
    written = tomllib.loads(tmt.settings(out=tmp_path / "ours.toml"))
    (tmp_path / "ours.toml").write_text(tmt.settings().replace('["Oxidation@M", "Phospho@STY"]', "[]"))
    assert run("search", "--settings", "ours.toml", "--top", "1").exit_code == 0
    written["search"] |= {"variable_mod": [], "top": 1}
    assert tomllib.loads(run("settings").stdout) == written


def test_python_takes_settings_and_finds_their_files_beside_them(tmt, tmp_path):
    (tmp_path / "lab").mkdir()
    (tmp_path / "lab" / "s.csv").write_text("file,channel,sample\ntmt,126,x\ntmt,131,y\n")
    (tmp_path / "lab" / "a.toml").write_text(
        'Min-Purity = 0.9\n[quantify]\nsamples = "s.csv"\nnormalise = false', "utf-16"
    )
    assert set(tmt.quantify(settings=tmp_path / "lab" / "a.toml", normalise=True)["sample"]) == {"x", "y"}
    assert {"min_purity = 0.9", "normalise = true"} <= set(tmt.settings().splitlines())


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("mode = closed", "is not TOML: .*line 1"), ("mod = 1", 'option of `search` called "mod"'),
        ("[serch]\ntop = 1", 'no command "serch"'), ("[tags]\ntop = 1", "no settings for `search`"),
        ("top = 2.5", "top must be a whole number"), ("top = 2026-01-01", "top must be text"),
    ],
)  # fmt: skip
def test_a_mistake_names_the_file(run, tmp_path, text, error):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(ProteosError, match=f"bad.toml.*{error}"):
        run("search", "--settings", "bad.toml")


def test_a_file_may_give_what_is_required_and_a_switch_that_is_not_typed(tmp_path):
    (tmp_path / "a.toml").write_text('chains = "ACK"\nall = true\nions = ["c", "b"]\nlosses = []')
    options = command_of(Disulfides, {"settings": tmp_path / "a.toml", "all": None})
    assert (options.chains, options.all, options.ions, options.losses) == ("ACK", True, ("b", "c"), ())
