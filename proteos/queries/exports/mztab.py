"""mzTab 1.0, as a summary of identifications and of proteins' quantities."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import TextIO

from proteos.chem.modifications import ModificationRule
from proteos.queries.exports import vocabulary
from proteos.queries.exports.matches import Group, Match, matches_of, protein_groups
from proteos.queries.exports.modifications import StoredModification, unimod_entry
from proteos.queries.exports.mztab_quantities import Quantities
from proteos.queries.exports.selection import Search, Selection, file_uri, one_line

Row = Mapping[str, object]

_PROTEIN_COLUMNS = (
    "accession", "description", "taxid", "species", "database", "database_version", "search_engine",
    "best_search_engine_score[1]", "best_search_engine_score[2]", "ambiguity_members", "modifications",
    "protein_coverage", "opt_global_n_peptides",
)  # fmt: skip
_SOME_MODIFICATION = "MOD:00000"  # the root of PSI-MOD
PROFORMA = "opt_global_cv_MS:1003169_proforma_peptidoform_sequence"
_PSM_COLUMNS = (
    "sequence", "PSM_ID", "accession", "unique", "database", "database_version", "search_engine",
    "search_engine_score[1]", "search_engine_score[2]", "modifications", "retention_time", "charge",
    "exp_mass_to_charge", "calc_mass_to_charge", "spectra_ref", "pre", "post", "start", "end", PROFORMA,
    "opt_global_match_class", "opt_global_mass_shift", "opt_global_isotope_error", "opt_global_peptide_q_value",
    "opt_global_unnamed_losses", "opt_global_match_id", "opt_global_n_proteins",
)  # fmt: skip


def write(selection: Selection, file: TextIO) -> int:
    databases = {file_id: fasta.name for file_id, fasta in selection.fastas.items()}
    quantities = Quantities(selection)
    file.writelines(line("MTD", key, value) for key, value in _metadata(selection, quantities))
    groups = protein_groups(selection)
    held = _proteins_matched(selection)
    accepted = [group for group in groups if group.q_value <= selection.max_q and group.members[0].protein_id in held]
    if accepted:
        columns = sorted((*_PROTEIN_COLUMNS, *quantities.of_group(None)), key=lambda name: name.startswith("opt_"))
        file.write("\n" + line("PRH", *columns))
        for group in accepted:
            protein = {**_protein(group, databases), **quantities.of_group(group.group_id)}
            file.write(line("PRT", *map(protein.get, columns)))
    file.write("\n" + line("PSH", *_PSM_COLUMNS))
    n_matches, spare_ids = 0, count(selection.db.next_id("spectra", "spectrum_id"))
    for number, search in enumerate(selection.searches, 1):
        for match in matches_of(selection, search):
            n_matches += 1
            psm_id = next(spare_ids) if match.precursor_number else match.spectrum_id
            rows = _psms(match, psm_id, search, number, databases)
            file.writelines(line("PSM", *map(row.get, _PSM_COLUMNS)) for row in rows)
    return n_matches


def _proteins_matched(selection: Selection) -> set[int]:
    """The groups come from every run, of which only some may be exported."""
    rows = selection.db.rows(
        "SELECT DISTINCT protein_id FROM peptide_proteins JOIN peptide_matches USING (peptide, is_decoy) "
        "SEMI JOIN spectra USING (run_id, spectrum_id) "
        "WHERE list_contains(?, run_id) AND rank = 1 AND NOT is_decoy AND q_value <= ?",
        [[run.run_id for run in selection.runs], selection.max_q],
    )
    return {protein_id for (protein_id,) in rows}


def line(*fields: object) -> str:
    texts = [
        (one_line(each) or "null") if isinstance(each, str) else "null" if each is None else str(each)
        for each in fields
    ]
    return "\t".join(texts) + "\n"


def term(name: str, value: str = "") -> str:
    return f"[MS, {vocabulary.accession(name)}, {name}, {value}]"


ENGINE = term("analysis software", "Proteos")


def _metadata(selection: Selection, quantities: Quantities) -> Iterator[tuple[str, str]]:
    description = f"Peptides and protein groups that Proteos identified at q <= {selection.max_q:g}"
    yield from opening("Quantification" if quantities else "Identification", description, selection.searches)
    yield "protein_search_engine_score[1]", term("protein group-level q-value")
    yield "protein_search_engine_score[2]", term("search engine specific score for protein groups")
    yield "psm_search_engine_score[1]", term("PSM-level q-value")
    yield "psm_search_engine_score[2]", term("search engine specific score")
    yield from modifications_and_runs(selection.searches)
    yield from quantities.metadata()


def opening(kind: str, description: str, searches: Sequence[Search]) -> Iterator[tuple[str, str]]:
    yield "mzTab-version", "1.0.0"
    yield "mzTab-mode", "Summary"
    yield "mzTab-type", kind
    yield "description", description
    for number, search in enumerate(searches, 1):
        yield f"software[{number}]", term("analysis software", f"Proteos {search.version}")
        for place, (option, value) in enumerate({"ms_run": number, **search.settings}.items(), 1):
            yield f"software[{number}]-setting[{place}]", f"{option} = {value}"


def modifications_and_runs(searches: Sequence[Search]) -> Iterator[tuple[str, str]]:
    yield from _modifications("fixed", [rule for search in searches for rule in search.fixed])
    yield from _modifications("variable", [rule for search in searches for rule in search.variable])
    for number, search in enumerate(searches, 1):
        file_format, id_format = vocabulary.file_terms(search.format)
        yield f"ms_run[{number}]-format", term(file_format)
        yield f"ms_run[{number}]-location", file_uri(search.run.path)
        yield f"ms_run[{number}]-id_format", term(id_format)


def _modifications(kind: str, rules: Sequence[ModificationRule]) -> Iterator[tuple[str, str]]:
    sites = dict.fromkeys(
        (
            rule.name,
            rule.mass,
            residue,
            f"{'Protein' if site.of_protein else 'Any'} {site.end}-term" if site.end else "Anywhere",
        )
        for rule in rules
        for site in rule.sites
        for residue in site.residues or [f"{site.end}-term"]
    )
    if not sites:
        yield f"{kind}_mod[1]", term(f"No {kind} modifications searched")
    for number, (name, mass, residue, position) in enumerate(sites, 1):
        key, label = f"{kind}_mod[{number}]", f'"{name}"' if "," in name else name
        accession = accession_of(name, mass)
        yield key, f"[{accession.partition(':')[0]}, {accession}, {label}, ]"
        yield f"{key}-site", residue
        yield f"{key}-position", position


def accession_of(name: str | None, mass: float) -> str:
    entry = unimod_entry(name, mass)
    return f"UNIMOD:{entry.accession}" if entry else f"CHEMMOD:{mass:+.6f}"


def _protein(group: Group, databases: Mapping[int, str]) -> Row:
    leader, *others = group.members
    return {
        "accession": leader.accession, "description": leader.description, "database": databases.get(leader.file_id),
        "best_search_engine_score[1]": group.q_value, "best_search_engine_score[2]": group.score,
        "ambiguity_members": ",".join(member.accession for member in others), "protein_coverage": leader.coverage,
        "search_engine": ENGINE, "opt_global_n_peptides": leader.n_peptides,
    }  # fmt: skip


def _psms(match: Match, psm_id: int, search: Search, run_number: int, databases: Mapping[int, str]) -> Iterator[Row]:
    """One row for each place in a protein, all with the same PSM_ID."""
    spectrum = search.spectrum_name(match.spectrum_index, match.scan, match.title)
    shared = {
        "sequence": match.peptide, "PSM_ID": psm_id, "search_engine": ENGINE,
        "unique": int(match.n_proteins == 1), "opt_global_n_proteins": match.n_proteins,
        "search_engine_score[1]": match.q_value, "search_engine_score[2]": match.score,
        "modifications": ",".join(_modification_text(each, match.peptide) for each in match.modifications),
        "opt_global_unnamed_losses": "|".join(
            f"{each.mass:.6f}" for each in match.modifications if _is_unnamed_loss(each)
        ),
        "retention_time": match.rt_seconds,
        "charge": match.charge, "exp_mass_to_charge": match.precursor_mz, "calc_mass_to_charge": match.calculated_mz,
        "spectra_ref": f"ms_run[{run_number}]:{spectrum}", PROFORMA: match.proforma,
        "opt_global_match_class": match.match_class, "opt_global_mass_shift": match.mass_shift,
        "opt_global_isotope_error": match.isotope_error, "opt_global_peptide_q_value": match.peptide_q_value,
        "opt_global_match_id": match.match_id,
    }  # fmt: skip
    for place in match.places:
        yield shared | {
            "accession": place.accession, "database": databases.get(place.file_id), "pre": place.before,
            "post": place.after, "start": place.first, "end": place.last,
        }  # fmt: skip


def _modification_text(modification: StoredModification, peptide: str) -> str:
    """`3-UNIMOD:35`. Its likeliest sites come with their probabilities; lacking those, every candidate is listed."""
    if modification.new_residue:
        what = f"SUBST:{modification.new_residue}"
    else:
        what = (
            _SOME_MODIFICATION if _is_unnamed_loss(modification) else accession_of(modification.name, modification.mass)
        )
    if modification.kind != "fixed" and modification.probability is not None:
        likeliest = (
            (modification.site, modification.probability),
            (modification.runner_up, modification.runner_up_probability or 0),
        )
        sites = [
            f"{site}{term('modification probability', f'{chance:.4f}')}"
            for site, chance in likeliest
            if site == modification.site or round(chance, 4)
        ]
    else:
        sites = list(map(str, modification.candidates(peptide) if modification.is_uncertain else [modification.site]))
    return f"{'|'.join(sites)}-{what}"


def _is_unnamed_loss(modification: StoredModification) -> bool:
    """The standard would write CHEMMOD:-18.0, but OpenMS refuses a file for that second dash."""
    return (
        modification.mass < 0
        and not modification.new_residue
        and not unimod_entry(modification.name, modification.mass)
    )
