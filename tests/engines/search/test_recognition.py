"""Experiments that look like others. The spectra are simulated, unless a test reads the data folder."""

import json
import re

import pytest

import proteos
from proteos.api.demo.peptides import tryptic_peptides
from proteos.chem.enzymes import enzyme_named
from proteos.engines.search.inference import corroboration, trials
from proteos.engines.search.inference.corroboration import Match
from tests.databases import empty_database
from tests.engines.search.test_experiments import labelled, pieces

TRYPSIN, LYS_C = enzyme_named("trypsin"), enzyme_named("Lys-C")
TMT_IONS, OXONIUM_IONS = (126.1277, 127.1248, 128.1344, 129.1315, 130.1411, 131.1382), (126.055, 127.039)


class Recognised(Exception):
    pass


@pytest.fixture
def taken_for(monkeypatch):
    """What a call of `identify` takes its run for. The search itself is spared."""
    infer = trials.Trials.infer

    def stop(*arguments):
        raise Recognised(json.dumps([each.name for each in infer(*arguments)[1]]))

    def run(identify, *arguments, **options):
        with pytest.raises(Recognised) as stopped:
            identify(*arguments, **options)
        return json.loads(str(stopped.value))

    monkeypatch.setattr(trials.Trials, "infer", stop)
    return run


def digest(experiment, cut=tryptic_peptides):
    experiment.background = []
    return [each for protein in list(experiment.proteins.values())[:8] for each in cut(protein) if "C" not in each]


def with_ions(ions):
    return lambda text: re.sub(r"CHARGE=.*\n", lambda line: line[0] + "".join(f"{mz} 90000\n" for mz in ions), text)


def matches(*texts):
    return [Match(*text.split("."), 0) for text in texts]


def test_a_ragged_tryptic_digest_of_one_protein_stays_tryptic(experiment, taken_for):
    whole = [each for each in digest(experiment) if len(each) > 11][:12]
    experiment.proteins = {"P0": "".join(whole)}
    ragged = [part for each in whole for n in (1, 2, 3, 4) for part in (each[n:], each[:-n])]
    assert taken_for(experiment.identify, whole[:9] + ragged + whole[9:]) == []


def test_heavy_lysine_is_not_taken_for_an_enzyme_that_spares_lysine(experiment, taken_for):
    planted = [each.replace("K", "K[Label:13C(6)15N(2)]") for each in digest(experiment)]
    assert taken_for(experiment.identify, planted) == ["SILAC with Lys8 and Arg10"]


def test_a_label_one_dalton_heavier_than_itraq_is_not_itraq(experiment, taken_for):
    planted = map(labelled("+145.12"), digest(experiment))
    assert taken_for(experiment.identify, list(planted), edit=with_ions((115.11, 116.11, 117.11, 118.11))) == []


def test_carbamyl_is_not_taken_for_acetyl(experiment, taken_for):
    plain = digest(experiment, pieces(r".*?[KR](?!P).*?[KR](?!P)"))
    assert taken_for(experiment.identify, plain + [each.replace("K", "K[Carbamyl]", 1) for each in plain]) == []


def test_guanidinated_lysine_is_not_taken_for_acetyl(experiment, taken_for):
    assert taken_for(experiment.identify, [each.replace("K", "K[Guanidinyl]") for each in digest(experiment)]) == []


def test_acetyl_on_lysines_that_were_not_cut_is_an_enrichment(experiment, taken_for):
    spanning = digest(experiment, pieces(r".*?[KR](?!P).*?[KR](?!P)"))
    planted = [re.sub("K(?=.)", "K[Acetyl]", each, count=1) for each in spanning]
    assert taken_for(experiment.identify, planted) == ["enriched acetyl-lysine peptides"]


@pytest.mark.parametrize("ions", [OXONIUM_IONS, TMT_IONS])
def test_marker_ions_without_a_labelled_match_are_no_label(experiment, taken_for, ions):
    planted = [f"{each}-[+1622.58]" for each in digest(experiment)[:30]]
    assert taken_for(experiment.identify, planted, edit=with_ions(ions), instrument="ion-trap") == []


def test_a_label_and_an_enzyme_are_recognised_although_neither_matches_alone(experiment, taken_for):
    planted = list(map(labelled("TMT6plex"), digest(experiment, pieces(r".*?[DE](?!P)"))))
    assert taken_for(experiment.identify, planted, edit=with_ions(TMT_IONS)) == ["TMT of 6 to 11 channels", "Glu-C"]


@pytest.mark.parametrize(
    ("spectra", "fasta"),
    [("peptides/hcd_bsa.mgf.gz", "cases/bsa.fasta"), ("experiments/agp.mzML.gz", "fasta/agp.fasta")],
)
def test_real_tryptic_digests_of_one_protein_keep_the_defaults(data, tmp_path, taken_for, spectra, fasta):
    project = proteos.open(empty_database(tmp_path / "run.duckdb"))
    assert taken_for(project.identify, data / spectra, fasta=data / fasta) == []


def test_peptides_that_only_end_in_lysine_need_no_enzyme():
    bound_by_hla_a3 = matches("A.SLFEGIDFK.Y", "G.ALRDNSTMK.A", "R.GVYDGREHK.V", "L.TVAQITQRK.W")
    assert corroboration.needs_no_enzyme(bound_by_hla_a3, TRYPSIN)
    assert corroboration.are_shifted_peptides(bound_by_hla_a3, TRYPSIN, matched_share=0.05)
    assert not corroboration.are_shifted_peptides(bound_by_hla_a3, TRYPSIN, matched_share=0.6)


def test_lys_c_must_be_seen_to_spare_arginine():
    plain = matches("K.LVNELTEFAK.T", "K.HLVDEPQNLIK.Q", "K.AEFVEVTK.L", "K.NPDTLCRPEK.K")
    spared = matches("K.YLYEIARRHPYFYAPELLYYANK.Y", "K.VASLRETYGDMADCCEK.Q")
    assert not corroboration.leaves_uncut(plain, LYS_C, TRYPSIN)
    assert corroboration.leaves_uncut(plain + spared, LYS_C, TRYPSIN)
    assert not corroboration.leaves_uncut(plain + spared + matches("R.ETYGDMADCCER.Q"), LYS_C, TRYPSIN)
