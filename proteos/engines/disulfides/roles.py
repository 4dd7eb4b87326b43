"""Which runs are digests, and which hold the molecule intact."""

from __future__ import annotations

from typing import NamedTuple, NoReturn

from proteos.chem.masses import PROTON
from proteos.engines.deconvolution.command import choose_method
from proteos.engines.deconvolution.settings import DeconvolveSettings
from proteos.engines.disulfides.molecule import Molecule
from proteos.engines.disulfides.settings import INTACT, DisulfideSettings
from proteos.engines.running.job import Job
from proteos.errors import ProteosError
from proteos.schema.database import Database
from proteos.schema.runs import Run, choose_runs

_USUAL_ENZYMES = (
    "trypsin",
    "Lys-C",
    "Glu-C",
    "chymotrypsin",
    "Asp-N",
    "pepsin",
    "trypsin,Glu-C",
    "trypsin,chymotrypsin",
)
_HEAVIEST_DIGEST = 8000.0  # Da; the median precursor of a digest is far lighter, even with its bonds
_WHOLE = 0.8  # a precursor with this share of the lightest chain's mass may be that chain
_FEW_PRECURSORS, _MANY_PEAKS = 20, 300  # a run like this may be intact whatever its precursors say
_PRECURSORS = """
    SELECT median((precursor_mz - $proton) * coalesce(abs(charge), 2)), count(DISTINCT round(precursor_mz)),
           avg(n_peaks), count(*) FILTER (len($scans) = 0 OR scan IN (SELECT unnest($scans)))
    FROM spectra WHERE run_id = $run"""
_HEAVIEST_MASS = """
    SELECT quantile_cont(mass, 0.99) FROM stored_ions JOIN spectra USING (spectrum_id) WHERE run_id = ?"""


class Roles(NamedTuple):
    intact: list[Run]
    digests: dict[Run, list[str]]  # the enzymes that each may have been cut with
    guessed: list[Run]  # the digests for which no enzyme was named


def roles_of(job: Job, molecule: Molecule, settings: DisulfideSettings) -> Roles:
    entries = [entry.rpartition("=") for entry in settings.enzyme]
    named = {choose_runs(job.db, run)[0].run_id: enzyme for run, sign, enzyme in entries if sign}
    enzymes = [enzyme for _, sign, enzyme in entries if not sign]
    lightest = min(chain.form.mass for chain in molecule.whole.chains)
    intact: list[Run] = []
    guessed: list[Run] = []
    digests: dict[Run, list[str]] = {}
    for run in job.runs:
        values = {"proton": PROTON, "run": run.run_id, "scans": list(settings.scans)}
        ((precursor, n_precursors, n_peaks, n_chosen),) = job.db.rows(_PRECURSORS, values)
        enzyme = named.get(run.run_id)
        if not n_chosen:
            continue
        if enzyme == INTACT or (not enzyme and not _holds_peptides(job.db, run, precursor, n_precursors, n_peaks)):
            intact.append(run)
        elif enzyme or enzymes:
            digests[run] = [enzyme] if enzyme else enzymes
        elif precursor < _WHOLE * lightest:
            digests[run] = list(_USUAL_ENZYMES)
            guessed.append(run)
        else:
            intact.append(run)
    if enzymes and intact and not digests:
        raise ProteosError(
            f"--enzyme was given, but {intact[0].name} looks like an intact protein: its ions are too heavy for "
            f"peptides, or it states no precursors. Leave --enzyme out, or insist with "
            f"--enzyme {intact[0].run_id}={enzymes[0]}."
        )
    return Roles(intact if intact or digests else job.runs, digests, guessed)


def refuse_unknown_digest(run: Run) -> NoReturn:
    raise ProteosError(
        f"{run.name} looks like a digest: its precursors are peptides, far lighter than the chains. But no spectrum "
        f"fits the chains as any usual enzyme would cut them. Check the chains, name the enzyme with --enzyme, say "
        f"--enzyme {run.run_id}={INTACT} if it is no digest, or leave it out with --run."
    )


def _holds_peptides(db: Database, run: Run, precursor: float | None, n_precursors: int, n_peaks: float) -> bool:
    if precursor is None or precursor > _HEAVIEST_DIGEST:
        return False
    if run.content == "masses":
        return (db.value(_HEAVIEST_MASS, [run.run_id]) or 0) < _HEAVIEST_DIGEST
    is_doubtful = n_precursors <= _FEW_PRECURSORS and n_peaks >= _MANY_PEAKS
    return not is_doubtful or choose_method(db, run, DeconvolveSettings())[0] == "peptide"
