"""Finding the run, spectrum, protein or chain that a page or a figure is about."""

from __future__ import annotations

import re

from proteos.errors import choice
from proteos.schema.database import Database
from proteos.schema.runs import choose_runs
from proteos.viewer.reading import NotFoundError, Row, statement

Key = int | str | None

SEARCH = ("search",)
DENOVO = ("denovo",)
INTACT = ("annotate", "ladders")
PROTEOFORMS = ("proteoforms",)
DISULFIDES = ("disulfides",)
CROSSLINKS = ("crosslinks",)
COMPOUNDS = ("dereplicate",)
_LONGEST_NAME = 32


def runs_with(db: Database, kinds: tuple[str, ...]) -> list[Row]:
    return [run for run in statement("analysed_runs").rows(db) if has(run, kinds)]


def has(run: Row, kinds: tuple[str, ...]) -> bool:
    return not set(kinds).isdisjoint(run["kinds"])


def short_name(accession: str) -> str:
    """`CAH2_BOVIN` for `sp|P00921|CAH2_BOVIN`, and the start of any other long name."""
    name = accession.rsplit("|", 1)[1] if re.fullmatch(r"(sp|tr)\|\w[\w-]*\|\w+_\w+", accession) else accession
    return name if len(name) <= _LONGEST_NAME else f"{name[: _LONGEST_NAME - 1]}…"


def is_digest(db: Database, run: Row) -> bool:
    """Whether `disulfides` searched the run as a digest. Only intact runs have tiers."""
    return has(run, DISULFIDES) and not statement("tiers", run_id=run["run_id"]).rows(db)


def find_run(db: Database, run: Key, kinds: tuple[str, ...] = ()) -> Row:
    """The run of that id or name, or else the first. With `kinds`, it must have one of those analyses."""
    runs = statement("analysed_runs").rows(db)
    if run is not None:
        by_id = {str(each["run_id"]): each for each in runs}
        runs = [by_id.get(str(run)) or by_id[str(choose_runs(db, run)[0].run_id)]]
    for each in runs:
        if not kinds or has(each, kinds):
            return each
    where = f"The run {runs[0]['name']}" if runs and run is not None else "This database"
    raise NotFoundError(f"{where} has no such results. Run `proteos {kinds[0] if kinds else 'ingest'}` first.")


def find_spectrum(db: Database, spectrum_id: int) -> Row:
    return statement("spectrum", spectrum_id=spectrum_id).one(db, f"There is no spectrum {spectrum_id}.")


def find_protein(db: Database, protein: Key) -> Row:
    """The protein of that id or accession, or of that part of one between bars; or else the best."""
    key = None if protein is None else str(protein)
    missing = "No protein was found. Run `proteos search` first." if key is None else f'There is no protein "{key}".'
    return statement("protein", key=key).one(db, missing)


def find_chain(db: Database, run_id: int, chain: str | None) -> Row:
    """The run's chain of that name, or else its first."""
    chains = {each["chain"]: each for each in statement("chains", run_id=run_id).rows(db)}
    if not chains:
        raise NotFoundError("This run was not matched to a protein. Run `proteos annotate` first.")
    return chains.get(chain) or chains[choice("chain", chain or next(iter(chains)), chains)]
