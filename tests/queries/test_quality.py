import json
import os
from pathlib import Path

import numpy as np
import pytest

import proteos
from proteos.schema.database import connect


@pytest.fixture(scope="module")
def study(demos):
    """The label-free demo. Its first run gets a date, injection times, and one scan in which the spray fails."""
    project = proteos.open(demos("study"))
    with connect(project.path, write=True) as db:
        db.execute("UPDATE runs SET acquired_at = '2024-06-01 08:00', serial_number = 'S1' WHERE run_id = 1")
        db.execute("UPDATE spectra SET injection_ms = least(spectrum_index, 50) WHERE run_id = 1")
        db.execute(
            "UPDATE ms1_scans SET total_ion_current = if(scan_id = 20, 1, 95 + scan_id % 2 * 10) WHERE run_id = 1"
        )
    return project


def test_a_runs_quality_is_what_pandas_finds_in_the_other_views(study):
    quality = study.sql("FROM run_quality").set_index("run_id")
    spectra = study.sql("FROM spectra WHERE run_id = 1")
    matches = study.sql("FROM match_table WHERE run_id = 1 AND NOT is_coisolated")
    areas = study.sql("FROM precursor_quantities WHERE run_id = 1 AND NOT is_transferred")
    fragments = study.sql("FROM psm_fragments WHERE loss IS NULL").merge(matches[["match_id"]])
    expected = {
        "n_identified": len(matches),
        "identified_share": len(matches) / len(spectra),
        "precursor_error_ppm": matches.error_ppm.median(),
        "mean_charge": matches.charge.mean(),
        "missed_cleavage_share": (matches.missed_cleavages > 0).mean(),
        "contaminant_share": matches.is_contaminant.mean(),
        "peak_width_seconds": areas.width_seconds.median(),
        "ms2_injection_ms": spectra.injection_ms.median(),
        "longest_injection_share": (spectra.injection_ms == 50).mean(),
        "spray_fluctuation": 0.1,
        "n_signal_jumps": 1,
        "n_signal_falls": 1,
    }
    assert len(quality) == 6 and quality.loc[1, list(expected)].to_dict() == pytest.approx(expected)
    assert quality.fragment_error_ppm[1] == pytest.approx(fragments.error_ppm.median(), abs=0.5)


@pytest.fixture(scope="module")
def mzqc(study, tmp_path_factory):
    return json.loads(Path(study.export("mzqc", tmp_path_factory.mktemp("mzqc") / "study.mzQC")).read_text())


def test_mzqc_has_the_required_parts_and_each_runs_figures(study, mzqc):
    assert mzqc["mzQC"].keys() == {"version", "creationDate", "description", "runQualities", "controlledVocabularies"}
    for run, row in zip(mzqc["mzQC"]["runQualities"], study.sql("FROM run_quality").itertuples(), strict=True):
        assert run.keys() == {"metadata", "qualityMetrics"} and run["metadata"]["label"] == row.run
        assert run["metadata"]["inputFiles"][0].keys() >= {"name", "location", "fileFormat"}
        assert run["metadata"]["analysisSoftware"][0].keys() >= {"accession", "name", "version", "uri"}
        values = {each["accession"]: each["value"] for each in run["qualityMetrics"]}
        assert len(values) == len(run["qualityMetrics"])
        assert values["MS:1003251"] == row.n_identified
        assert values["MS:4000206"][1] == pytest.approx(row.precursor_error_ppm)
        assert values["MS:4000051"][1] == pytest.approx(row.peak_width_seconds)
        charges = values["MS:4000209"]
        assert np.dot(charges["MS:1000041"], charges["UO:0000191"]) == pytest.approx(row.mean_charge)
        assert ("MS:4000136" in values) == (row.run_id == 1)


@pytest.mark.skipif("MZQC_SCHEMA" not in os.environ, reason="MZQC_SCHEMA does not name HUPO-PSI's mzqc_schema.json")
def test_mzqc_holds_against_its_schema(mzqc):
    import jsonschema

    schema = json.loads(Path(os.environ["MZQC_SCHEMA"]).read_text(encoding="utf-8"))
    jsonschema.validate(mzqc, schema, format_checker=jsonschema.FormatChecker())
