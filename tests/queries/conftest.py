"""A database of planted matches, written without an engine so that every kind of change is there."""

import json
import shutil
import sys
from typing import NamedTuple

import numpy as np
import pytest
from pyteomics import mass

from proteos.cli.main import main
from proteos.etl import bulk
from proteos.feedback import logger
from proteos.schema.database import connect
from proteos.schema.packing.numbers import peak_columns

CARBAMIDOMETHYL, PROTON = 57.021464, 1.00727646688
PROTEINS = {
    "sp|P1|ONE_TEST": "MKAMCDEKSTPEPKGGVLCRNNWDYK",
    "sp|P10|TWO_TEST": "AMCDEK*HHEFGLK",
    "=SUM(A1)<&>": "WRYYQQEEK",
}
DESCRIPTION = '@cmd "a",\tb\x0b<i>&\u2028é'
SEARCH = {
    "mode": "open", "fixed_mod": ["Carbamidomethyl@C"], "enzyme": "trypsin", "specificity": "full",
    "missed_cleavages": 2, "variable_mod": ["Oxidation@M", "Acetyl@protein-N-term", "+8.5@KR"], "protein_files": [1],
}  # fmt: skip


class Planted(NamedTuple):
    run: int
    peptide: str
    proforma: str
    changes: tuple = ()
    q_value: float = 0.001
    match_class: str = "plain"
    is_decoy: bool = False

    @property
    def mass(self):
        return mass.fast_mass(self.peptide) + sum(change[-1] for change in self.changes)


def fixed(at):
    return at, at, "fixed", "Carbamidomethyl", CARBAMIDOMETHYL


def shifted(run, peptide, proforma, *changes):
    return Planted(run, peptide, proforma, changes, match_class="shifted")


def swap(at, old, new, extra):
    return at, at, "substitution", f"{old}>{new}", mass.std_aa_mass[new] - mass.std_aa_mass[old] + extra


PLANTED = dict(enumerate([
    Planted(1, "AMCDEK", "AM[Oxidation]C[Carbamidomethyl]DEK", ((2, 2, "variable", "Oxidation", 15.994915), fixed(3))),
    Planted(1, "AMCDEK", "AMC[Carbamidomethyl]DEK", (fixed(3),)),
    shifted(1, "STPEPK", "(ST)[Phospho]PEPK", (1, 2, "unimod", "Phospho", 79.966331)),
    shifted(1, "STPEPK", "[+105.0370]?STPEPK", (None, None, "unknown", None, 105.037)),
    shifted(1, "GGVLCR", "GGVLSR", fixed(5), swap(5, "C", "S", -CARBAMIDOMETHYL)),
    shifted(1, "NNWDYK", "NNC[Carbamidomethyl]DYK", swap(3, "W", "C", CARBAMIDOMETHYL)),
    shifted(1, "GGVLCR", "GGVLC[Propionamide]R", fixed(5), (5, 5, "unimod", "Propionamide", 14.01565)),
    shifted(1, "GGVLCR", "GGVLCR", fixed(5), (5, 5, "unimod", "without its fixed modification", -CARBAMIDOMETHYL)),
    Planted(1, "NNWDYK", "NNWDYK", q_value=0.04),
    Planted(1, "KYDWNN", "KYDWNN", q_value=0.005, is_decoy=True),
    shifted(
        2, "HHEFGLK", "[Acetyl]-HHEFGLK-[Methyl]",
        (0, 0, "variable", "Acetyl", 42.010565), (8, 8, "unimod", "Methyl", 14.01565),
    ),
    Planted(2, "YYQQEEK", "YYQQEEK"),
    Planted(2, "AMCDEK", "AMC[Carbamidomethyl]DEK", (fixed(3),)),
    Planted(2, "TPEPK", "TPEPK", match_class="semi-specific"),
], 1))  # fmt: skip


_BLANK_ROWS = {}


def insert(db, table, **values):
    """Fills the other required columns with nothing in particular."""
    required = "SELECT column_name, data_type FROM duckdb_columns() WHERE table_name = ? AND NOT is_nullable"
    blanks = {"VARCHAR": "", "JSON": "{}", "TIMESTAMP": "2026-01-01"}
    if table not in _BLANK_ROWS:
        _BLANK_ROWS[table] = {
            name: [] if "[" in kind else blanks.get(kind, 0) for name, kind in db.rows(required, [table])
        }
    row = _BLANK_ROWS[table] | values
    db.execute(f"INSERT INTO {table} ({', '.join(row)}) VALUES ({', '.join('?' * len(row))})", list(row.values()))


def plant_runs(db, folder):
    (folder / "proteins.fasta").write_text(">a\nPEPTIDE\n")
    insert(db, "files", file_id=1, path=str(folder / "proteins.fasta"), kind="proteins", format="fasta", n_loaded=3)
    for key, (accession, sequence) in enumerate(PROTEINS.items(), 1):
        insert(
            db,
            "proteins",
            protein_id=key,
            accession=accession,
            sequence=sequence,
            description=DESCRIPTION,
            file_id=1,
        )
    for run, name, form in ((1, "first run", "mgf"), (2, "second", "mzml")):
        path = str(folder / f"{name}.{form}")
        insert(db, "files", file_id=run + 1, path=path, kind="spectra", format=form)
        insert(db, "runs", run_id=run, name=name, path=path, file_id=run + 1, content="peaks")
        findings = json.dumps({"precursor_tol": "20ppm", "fragment_tol": "0.5Da"})
        insert(
            db,
            "analyses",
            analysis_id=run,
            kind="search",
            run_ids=[run],
            parameters=json.dumps(SEARCH),
            findings=findings,
        )
        insert(db, "finished_searches", analysis_id=run, confidence_id=run, search_id=run)
    insert(db, "analyses", analysis_id=3, kind="proteins", run_ids=[1, 2])
    insert(db, "analyses", analysis_id=4, kind="tags", run_ids=[1, 2])
    for group, members, n_peptides, q_value in ((1, (1, 2), 4, 0.001), (2, (3,), 1, 0.03)):
        common = {"analysis_id": 3, "group_id": group, "n_peptides": n_peptides, "coverage": 0.5}
        insert(db, "all_protein_groups", rank=group, protein_id=members[0], q_value=q_value, **common)
        for key in members:
            insert(db, "all_protein_members", protein_id=key, is_leader=key == members[0], **common)


def plant_match(db, key, match):
    index, at = key - (1 if match.run == 1 else 11), {"analysis_id": match.run, "spectrum_id": key}
    title = f"controllerType=0 controllerNumber=1 scan={index + 5}" if match.run == 2 else f"=t{key}\nEND IONS"
    insert(
        db, "spectra", spectrum_id=key, run_id=match.run, spectrum_index=index, scan=index + 5, title=title,
        precursor_mz=match.mass / 2 + PROTON, rt_seconds=None if key == 2 else key * 1.5,
    )  # fmt: skip
    mz, intensity = np.array([147.1128 + key / 3, 300.1]), np.array([10.25, 1e-7])
    bulk.insert(db, "stored_peaks", peak_columns(np.full(2, key), mz, intensity))
    at["match_id"] = 100 * key + 1
    insert(db, "all_match_fragments", mz=300.1, ion_type="y", ion_number=4, loss="H2O", charge=2, **at)
    insert(db, "all_tags", analysis_id=4, spectrum_id=key, rank=1, sequence="PEP", score=0.2 if key == 10 else 0.9)
    insert(db, "all_scores", rank=1, score=50 - key, q_value=match.q_value, **at)
    insert(
        db, "all_candidates", peptide=match.peptide, proforma=match.proforma, charge=2,
        is_decoy=match.is_decoy, match_class=match.match_class, calculated_mass=match.mass,
        mass_shift=sum(change[-1] for change in match.changes if change[2] not in ("fixed", "variable")),
        fragment_score=20, **at,
    )  # fmt: skip
    for change in match.changes:
        columns = dict(zip(("first_position", "last_position", "kind", "name", "mass"), change, strict=True))
        insert(db, "all_match_modifications", **columns, **at)


@pytest.fixture(scope="session")
def planted():
    """Each spectrum's best match, by spectrum_id."""
    return PLANTED


@pytest.fixture(scope="session")
def planted_db(tmp_path_factory):
    """Not to be changed."""
    path = tmp_path_factory.mktemp("planted") / "planted.duckdb"
    with connect(path, write=True, create=True) as db, db.transaction():
        plant_runs(db, path.parent)
        for key, match in PLANTED.items():
            plant_match(db, key, match)
        runner_up = {"peptide": "KYDWNN", "proforma": "KYDWNN", "is_decoy": True, "fragment_score": 5}
        insert(db, "all_candidates", analysis_id=1, spectrum_id=1, match_id=102, charge=3, **runner_up)
        insert(db, "all_scores", analysis_id=1, spectrum_id=1, match_id=102, rank=2, q_value=1)
        insert(
            db, "all_peptide_proteins", analysis_id=1, peptide="KYDWNN", protein_id=1, is_decoy=True, first_residue=21
        )
        for run, peptide in sorted({match[:2] for match in PLANTED.values()}):
            for key, sequence in enumerate(PROTEINS.values(), 1):
                if first := sequence.find(peptide) + 1:
                    insert(
                        db,
                        "all_peptide_proteins",
                        analysis_id=run,
                        peptide=peptide,
                        protein_id=key,
                        first_residue=first,
                    )
    return path


@pytest.fixture
def own_db(planted_db, tmp_path):
    """A copy that a test may change, where the command line looks by default."""
    return shutil.copy(planted_db, tmp_path / "proteos.duckdb")


@pytest.fixture
def command(own_db, tmp_path, monkeypatch, capsys):
    """Runs the command line in this process, which is quicker, and gives what it printed."""
    monkeypatch.chdir(tmp_path)
    for name in ("PROTEOS_DB", "PROTEOS_QUERIES"):
        monkeypatch.delenv(name, raising=False)
    for name in ("handlers", "propagate", "level"):
        monkeypatch.setattr(logger, name, getattr(logger, name))

    def run(*words, status=0):
        monkeypatch.setattr(sys, "argv", ["proteos", *map(str, words)])
        with pytest.raises(SystemExit) as stop:
            main()
        printed = capsys.readouterr()
        assert stop.value.code == status, printed.err
        return printed

    return run
