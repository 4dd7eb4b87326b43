from dataclasses import fields

import pytest
import typer

import proteos
from proteos.cli.main import app
from proteos.engines.annotation.command import AnnotateSettings
from proteos.engines.calibration.command import CalibrateSettings
from proteos.engines.compounds.command import DereplicateSettings
from proteos.engines.deconvolution.command import DeconvolveSettings
from proteos.engines.disulfides.command import DisulfideSettings
from proteos.engines.ladders.command import LadderSettings
from proteos.engines.search.settings import SearchSettings
from proteos.engines.tags.settings import TagSettings

COMMANDS = typer.main.get_command(app).commands
SETTINGS = {
    "annotate": AnnotateSettings,
    "calibrate": CalibrateSettings,
    "deconvolve": DeconvolveSettings,
    "dereplicate": DereplicateSettings,
    "disulfides": DisulfideSettings,
    "ladders": LadderSettings,
    "search": SearchSettings,
    "tags": TagSettings,
}


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_has_an_example_in_its_help_and_a_method_in_python(name):
    assert f": proteos {name} " in f"{COMMANDS[name].help} {COMMANDS[name].epilog} ".replace("&&", ":")
    assert callable(getattr(proteos if name == "compile" else proteos.Project, name))  # it needs no database


@pytest.mark.parametrize("name", SETTINGS)
def test_an_engines_options_are_its_keywords_in_python(name):
    options = {each.opts[0].removeprefix("--").replace("-", "_") for each in COMMANDS[name].params}
    keywords = {each.name for each in fields(SETTINGS[name])} | {"run", "threads", "cluster", "memory"}
    assert options - {"db", "fasta", "settings", "correct_precursors"} == keywords


def test_a_file_given_to_an_engine_gets_advice_to_load_it_first(cli, tmp_path):
    (tmp_path / "run.mgf").touch()
    assert "proteos ingest" in cli("annotate", "run.mgf", "--protein", "PEPTIDE", status=2).stderr
    said = cli("drop", "run.mgf", status=2).stderr
    assert 'does not expect "run.mgf"' in said and "ingest" not in said
