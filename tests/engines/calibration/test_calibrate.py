import json
import logging

import pytest

import proteos
from proteos import ProteosError
from proteos.api.calibration import calibrate
from proteos.api.commands.analyses import Calibrate, Tags
from proteos.api.session import run_engine
from proteos.engines.instruments.files import PRESET_FOLDER, load, preset
from proteos.schema.database import connect
from tests.engines.digests import blurred, simulated, write_ids, write_mgf

EXAMPLES = blurred(simulated(80), 0.02, 0.01)


@pytest.fixture
def project(tmp_path):
    opened = proteos.open(tmp_path / "lab.duckdb")
    opened.ingest(write_mgf(tmp_path / "run.mgf", EXAMPLES))
    return opened


def test_a_calibration_is_printed_stored_and_used_from_then_on(project, tmp_path, cli):
    ids = write_ids(tmp_path / "ids.tsv", EXAMPLES)
    printed = cli(
        "calibrate", "--instrument", "lab", "--ids", ids, "--criteria", "classic", "--db", project.path
    ).stdout
    assert printed.index("80 identifications") < printed.index("sigma") < printed.index("before")
    assert len(printed.splitlines()) < 25
    criteria = str(calibrate(project.path, Calibrate(instrument="lab", show_criteria=True)))
    assert all(text in criteria for text in ("y-b", "P(A|H1)", "bits"))
    assert "classic criteria of the calibration lab" in run_engine(project.path, Tags())[1]
    stored = project.sql("FROM calibrations WHERE instrument = 'lab'").iloc[0]
    assert (stored.preset, stored.criteria) == ("qtof", "classic")
    assert stored.offset_da + 700e-6 * stored.offset_ppm == pytest.approx(0.0214, abs=0.002)
    assert stored.sigma_da + 700e-6 * stored.sigma_ppm == pytest.approx(0.0104, rel=0.25)
    pair = project.sql("FROM criteria WHERE instrument = 'lab' AND criterion = 'y-b' AND bin = 'present'").iloc[0]
    assert pair.p_signal > 5 * pair.p_noise


def test_a_saved_calibration_reads_the_same_tags_in_another_database(project, tmp_path):
    project.calibrate("lab", ids=write_ids(tmp_path / "ids.tsv", EXAMPLES[:15]))
    project.calibrate("LAB", save=tmp_path / "lab.json")
    other = proteos.open(tmp_path / "other.duckdb")
    other.calibrate("theirs", load=tmp_path / "lab.json")
    other.ingest(tmp_path / "run.mgf", instrument="theirs")
    read = project.tags()
    assert read.equals(other.tags())
    first = EXAMPLES[0]
    alone = proteos.Tagger(tmp_path / "lab.json").tags(first.mz, first.intensity, first.precursor_mz, first.charge)
    assert str(alone[0]) == read.notation[0]


def edited_preset(tmp_path, edit):
    content = json.loads((PRESET_FOLDER / "qtof.json").read_text())
    edit(content["tables"])
    (tmp_path / "old.json").write_text(json.dumps(content))
    return tmp_path / "old.json"


def test_criteria_that_a_file_lacks_come_from_its_preset_and_the_user_is_told(tmp_path, caplog):
    def edit(tables):
        del tables[0]
        tables[0]["log_odds"] = [7.0, 8.0]

    first, second, *_ = load(edited_preset(tmp_path, edit)).criteria("classic")
    assert first is preset("qtof").criteria("classic")[0]
    assert second.log_odds.tolist() == [7.0, 8.0]
    assert 'lacks 1 criterion ("y-b")' in caplog.text


def test_a_stored_criterion_that_is_no_longer_known_is_named_once(project, tmp_path, caplog):
    project.calibrate("lab", load=PRESET_FOLDER / "qtof.json")
    assert not caplog.text
    with connect(project.path, write=True) as db:
        db.execute("UPDATE all_criteria SET criterion = 'phase of the moon' WHERE criterion = 'y rank'")
        db.execute("UPDATE all_criteria SET bin = 'gone' WHERE criterion = 'y-b' AND bin = 'absent'")
    project.tags()
    assert caplog.text.count('holds 2 criteria ("y-b", "phase of the moon")') == 1


def test_ions_that_the_preset_has_not_seen_keep_what_was_learned(tmp_path, caplog):
    def edit(tables):
        place = next(each for each in tables if each["criterion"] == "y: place")
        tables.append(place | {"criterion": "z+H: place"})

    assert "z+H: place" in [each.name for each in load(edited_preset(tmp_path, edit)).criteria("fragments")]
    assert not caplog.text


@pytest.mark.parametrize("text", ["", "[]", '{"format": "proteos calibration", "version": 1}', "BEGIN IONS"])
def test_a_damaged_file_is_refused_and_never_overwritten(tmp_path, text):
    (path := tmp_path / "bad.json").write_text(text)
    for option in ("load", "save"):
        with pytest.raises(ProteosError, match="not a calibration"):
            calibrate(tmp_path / "new.duckdb", Calibrate(instrument="lab", **{option: path}))
    assert path.read_text() == text
    assert not (tmp_path / "new.duckdb").exists()


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ({"examples": EXAMPLES, "first": 1}, "off by one.*Subtract 1"),
        ({"examples": simulated(80, seed=9)}, "another file"),
        ({"examples": EXAMPLES, "first": 5000}, "None of the spectra"),
    ],
)
def test_identifications_that_do_not_fit_name_the_cause_and_store_nothing(project, tmp_path, written, cause):
    with pytest.raises(ProteosError, match=cause):
        project.calibrate("lab", ids=write_ids(tmp_path / "ids.tsv", **written))
    assert project.sql("FROM calibrations").empty


def test_a_missing_fixed_modification_is_named(tmp_path):
    examples = [each for each in EXAMPLES if "C" in each.proteoform.sequence]
    project = proteos.open(tmp_path / "lab.duckdb")
    project.ingest(write_mgf(tmp_path / "run.mgf", examples))
    with pytest.raises(ProteosError, match="cysteine"):
        project.calibrate("lab", ids=write_ids(tmp_path / "ids.tsv", examples, cysteine="C"))


def test_without_identifications_or_proteins_the_error_says_how_to_get_some(project):
    with pytest.raises(ProteosError, match="--ids"):
        project.calibrate("lab")


def test_an_unnamed_instrument_is_told_and_its_offset_corrected(tmp_path, caplog):
    project = proteos.open(tmp_path / "trap.duckdb")
    project.ingest(write_mgf(tmp_path / "run.mgf", blurred(simulated(200), 0.25, 0.08)))
    with caplog.at_level(logging.INFO, "proteos"):
        project.tags()
    assert "Taking it for ion-trap" in caplog.text
    assert project.sql("SELECT instrument FROM runs").instrument[0] == "ion-trap"
    assert set(project.sql("FROM criteria").criteria) == {"classic", "full", "fragments"}
    findings = json.loads(project.sql("SELECT findings FROM analyses WHERE kind = 'tags'").findings[0])
    assert findings["mass_error"]["offset_da"] == pytest.approx(0.25, abs=0.06)
