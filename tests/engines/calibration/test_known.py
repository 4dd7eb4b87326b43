"""Other tools' results, joined to their spectra by whatever the tool says of them."""

import pytest

import proteos
from proteos.chem.masses import RESIDUES
from tests.engines.digests import blurred, simulated, write_mgf

EXAMPLES = blurred(simulated(16), 0.02, 0.01)
CAP = 57.021464


def cysteines(example):
    return [at for at, letter in enumerate(example.proteoform.sequence, 1) if letter == "C"]


def mzidentml(spectrum_id, title):
    peptides = results = ""
    for index, each in enumerate(EXAMPLES):
        caps = "".join(f'<Modification location="{at}" monoisotopicMassDelta="{CAP}"/>' for at in cysteines(each))
        sequence = f"<PeptideSequence>{each.proteoform.sequence}</PeptideSequence>"
        peptides += f'<Peptide id="p{index}">{sequence}{caps}</Peptide>'
        results += f"""<SpectrumIdentificationResult spectrumID="{spectrum_id(index)}" spectraData_ref="run">
            <SpectrumIdentificationItem rank="1" chargeState="{each.charge}" peptide_ref="p{index}"/>
            <cvParam accession="MS:1000796" value="{title(index)}"/></SpectrumIdentificationResult>"""
    return f"<MzIdentML>{peptides}{results}</MzIdentML>"


def pepxml(scan, title):
    queries = ""
    for index, each in enumerate(EXAMPLES):
        caps = "".join(f'<mod_aminoacid_mass position="{at}" mass="{RESIDUES["C"] + CAP}"/>' for at in cysteines(each))
        queries += f"""<spectrum_query spectrum="{title(index)}" start_scan="{scan(index)}"
            assumed_charge="{each.charge}"><search_result>
            <search_hit hit_rank="1" peptide="{each.proteoform.sequence}" protein="P1">
            <modification_info>{caps}</modification_info><search_score name="expect" value="1e-4"/>
            </search_hit></search_result></spectrum_query>"""
    return f"<msms_pipeline_analysis><msms_run_summary>{queries}</msms_run_summary></msms_pipeline_analysis>"


CASES = {
    "mzIdentML by index": ("SCANS=90{}", mzidentml("index={}".format, lambda _: "")),
    "mzIdentML by scan": ("SCANS=90{}", mzidentml(lambda index: f"scan=90{index + 1}", lambda _: "")),
    "mzIdentML by escaped title": ("TITLE=gel {}", mzidentml(lambda _: "query=1", lambda index: f"gel%20{index + 1}")),
    "pepXML by scan": ("SCANS=90{}", pepxml(lambda index: f"90{index + 1}", lambda _: "")),
    "pepXML by title with a line ending": ("TITLE=gel {}", pepxml(lambda _: 1, lambda index: f"gel {index + 1}\r")),
    "pepXML by place, for want of scans": ("TITLE=gel {}", pepxml(lambda index: index + 1, lambda _: "")),
}


@pytest.mark.parametrize(("label", "results"), CASES.values(), ids=CASES)
def test_every_identification_finds_its_spectrum_and_teaches_the_offset(tmp_path, label, results):
    assert any(map(cysteines, EXAMPLES))
    project = proteos.open(tmp_path / "lab.duckdb")
    project.ingest(write_mgf(tmp_path / "run.mgf", EXAMPLES, label))
    (tmp_path / "ids.xml").write_text(results)
    project.calibrate("lab", like="qtof", ids=tmp_path / "ids.xml")
    stored = project.sql("FROM calibrations WHERE instrument = 'lab'").iloc[0]
    assert stored.n_matches == len(EXAMPLES)
    assert stored.offset_da + 700e-6 * stored.offset_ppm == pytest.approx(0.0214, abs=0.003)
