"""Natural products: the paper's strict protocol, other adducts, real extracts, p-values and speed."""

import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks import compound_confidence, compound_networks
from benchmarks.compound_protocol import DEFAULTS, Case, Corpus, Models, input_files
from benchmarks.compound_training import held_out_models
from benchmarks.measuring import command, scratch, table
from proteos.engines.compounds.admissibility import EXACT, UNKNOWN
from proteos.engines.compounds.command import prepare
from proteos.engines.compounds.features import find_features
from proteos.engines.compounds.matches import match_batch
from proteos.engines.compounds.ranking import CompoundMatch, rank
from proteos.engines.compounds.scoring import score
from proteos.engines.compounds.search import SHORT_LIST
from proteos.engines.compounds.significance import GRAPHS_A_BAND, null_tail
from proteos.schema.database import connect
from proteos.schema.runs import all_runs

_TOPS = (1, 3, 5, 10)
_CLOSER = 200
_WARM_UP = 5  # features, which load the kernels
_METHYLENE = [mass for mass in DEFAULTS.common_masses if round(abs(mass)) == 14]
# Vyatkin 2023, tables 3 to 5, by changes, length of the list and use of ModAdmissibility: % at each of _TOPS.
_PAPER = {
    (1, 6, True): ("39.6-51.6", "55.0-64.9", "61.8-69.1", "70.8-72.8"),
    (1, 6, False): ("21.0-46.7", "28.6-63.2", "33.7-66.3", "37.1-71.4"),
    (2, 2, True): ("16.7-24.4", "24.9-32.0", "29.7-34.3", "34.8-38.2"),
    (2, 2, False): ("14.4-21.0", "21.0-28.6", "25.2-33.7", "32.3-37.1"),
    (2, 6, True): ("15.0-24.4", "21.8-32.0", "28.3-35.7", "35.1-40.2"),
    (2, 6, False): ("13.3-20.7", "19.5-27.5", "22.9-31.2", "30.0-37.1"),
}
_PAPER_ANSWERABLE = {
    2: ("25.9-37.7", "38.6-49.6", "46.1-53.1", "53.9-59.2"),
    6: ("21.5-35.0", "31.3-45.9", "40.7-51.2", "50.4-57.7"),
}


def report(data: Path) -> str:
    with scratch() as folder:
        db = folder / "compounds.duckdb"
        command("ingest", *input_files(data), "--db", db)
        corpus, speed, tryptic = Corpus(data, db), _speed(db), _tryptic(data, db)
    weights = held_out_models(corpus)
    references = [case for case in corpus.cases if case.source == "library"]
    return "\n\n".join([
        f"Spectra are searched against {len(corpus.graphs):,} structures with the default settings. Each is scored "
        "by weights learned without its compound or that compound's family. An answer is right if its graph, with "
        "the changes where they were put, is isomorphic to the true one. "
        "Save where q-values are given, each spectrum is searched alone and decoys are not ranked.",
        _unchanged(corpus, weights),
        _disagreements(corpus, weights),
        *compound_confidence.known(corpus, weights),
        *compound_confidence.chance(corpus, weights),
        tryptic,
        *compound_networks.networks(corpus, weights),
        *_strict(corpus, references, weights),
        compound_confidence.structures(corpus, references, weights),
        *_contingency(corpus, references, weights),
        _tails(corpus, references),
        speed,
    ])  # fmt: skip


def _answers(
    corpus: Corpus, case: Case, n_mods: int, weights: Models, top: int, **changed: object
) -> list[CompoundMatch]:
    """Under the strict protocol, without decoys."""
    removed = corpus.kin[case.truth].removed(n_mods)
    search = corpus.search_for(
        removed, weights[case.truth], max_mods=n_mods, short_list=max(SHORT_LIST, 2 * top), **changed
    )
    return rank(search, corpus.without_decoys(corpus.candidates(case, search, removed)), top).matches


def _place(corpus: Corpus, case: Case, n_mods: int, weights: Models, **changed: object) -> float:
    """The rank of the first right answer."""
    answers = _answers(corpus, case, n_mods, weights, _TOPS[-1], **changed)
    return next((place for place, match in enumerate(answers, 1) if corpus.is_right(case, match.row)), np.inf)


def _shares(places: Sequence[float], n: int, paper: Sequence[str] = ()) -> list[str]:
    ours = [f"{100 * sum(place <= top for place in places) / n:.1f}" for top in _TOPS]
    return [f"{mine} ({theirs})" for mine, theirs in zip(ours, paper, strict=True)] if paper else ours


def _unchanged(corpus: Corpus, weights: Models) -> str:
    labels = {
        "library": "Reference spectra",
        "adducts": "Other adducts",
        "negative": "Negative ions",
        "extracts": "Extracts, beside Dereplicator",
    }
    rows = []
    for source, label in labels.items():
        places = [_place(corpus, case, 0, weights) for case in corpus.cases if case.source == source]
        rows.append((label, len(places), *_shares(places, len(places))))
    return table(("No change", "Spectra", *(f"Top {top}, %" for top in _TOPS)), rows)


def _disagreements(corpus: Corpus, weights: Models) -> str:
    library, n, n_isomers, n_as_many = corpus.search.library, 0, 0, 0
    for case in (case for case in corpus.cases if case.source == "extracts"):
        answers = _answers(corpus, case, 0, weights, len(corpus.graphs))
        theirs = next((answer for answer in answers if corpus.is_right(case, answer.row)), None)
        n += not answers or theirs is not answers[0]
        if theirs and theirs is not answers[0]:
            both, learned = (answers[0], theirs), weights[case.truth]["positive"]
            masses = [library.mass[each.entry] for each in both]
            n_peaks = [
                score(library, np.array([each.row]), each.scored.ions, learned, False).n_peaks[0] for each in both
            ]
            n_isomers += abs(masses[0] - masses[1]) < EXACT
            n_as_many += n_peaks[0] >= n_peaks[1]
    return (
        f"Dereplicator's answers are not known to be true. Of the {n} spectra of extracts where ours differs, it is an "
        f"isomer of Dereplicator's in {n_isomers}, and explains at least as many peaks, by our rules, in {n_as_many}."
    )


def _strict(corpus: Corpus, cases: list[Case], weights: Models) -> list[str]:
    rows, answerable_rows = [], []
    for (n_mods, n_common, admissible_only), paper in _PAPER.items():
        common = _METHYLENE if n_common == 2 else DEFAULTS.common_masses
        answerable = [case for case in cases if corpus.is_answerable(case, n_mods, common)]
        changed = {"common": common, "admissible_only": admissible_only}
        places = [_place(corpus, case, n_mods, weights, **changed) for case in answerable]
        label = "One" if n_mods == 1 else "Two, one of ±CH2" + (", ±O, ±C2H4" if n_common > 2 else "")
        rows.append((label, "yes" if admissible_only else "no", *_shares(places, len(cases), paper)))
        if n_mods == 2 and admissible_only:
            answerable_rows.append((label, len(places), *_shares(places, len(places), _PAPER_ANSWERABLE[n_common])))
    tops = [f"Top {top}, %" for top in _TOPS]
    return [
        f"With changes, nearer relatives and their monomers leave the library (Vyatkin 2023, section 4). Shares are "
        f"of all {len(cases)} reference spectra. In brackets are the paper's Tables 3 and 5, for 353 other spectra, "
        "with ties broken the worst and the best way. Without ModAdmissibility an unknown monomer is allowed but "
        "still costs score.",
        table(("Changes", "ModAdmissibility", *tops), rows),
        "Of the spectra that have a relative within reach, beside the paper's Table 4:",
        table(("Changes", "Spectra", *tops), answerable_rows),
    ]


def _contingency(corpus: Corpus, cases: list[Case], weights: Models) -> list[str]:
    """Sites are chosen by the peaks alone, as VarQuest does, so that the filter has no say in what it judges."""
    counts: Counter[tuple[bool, bool]] = Counter()
    for case in cases:
        learned = weights[case.truth]["positive"]
        blind = {case.truth: {"positive": learned._replace(change=np.zeros_like(learned.change))}}
        for row in (match.row for match in _answers(corpus, case, 1, blind, 50, admissible_only=False)):
            counts[corpus.is_right(case, row), row["free_kind"] != UNKNOWN] += bool(row["free_node"])
    return [
        "ModAdmissibility on each spectrum's 50 best candidates with one change, when the peaks alone rank and place "
        "them. In brackets is the paper's Table 6, which counts those with p < 1e-10.",
        table(
            ("Candidate", "Admissible", "Not admissible"),
            [
                ("Right", f"{counts[True, True]:,} (1,156)", f"{counts[True, False]:,} (11)"),
                ("Wrong", f"{counts[False, True]:,} (6,813)", f"{counts[False, False]:,} (8,724)"),
            ],
        ),
    ]


def _tails(corpus: Corpus, cases: list[Case]) -> str:
    search, logs, n_beyond = replace(corpus.search, max_mods=0), [], 0
    for case in cases[::3]:
        (found,) = corpus.without_decoys(corpus.candidates(case, search, set(), ("H",)))
        best = int(np.argmax(found.scores))
        if gain := found.backbone_gains[best]:
            arguments = (
                search.library,
                found.rows["entry"][best],
                found.query.mass,
                found.ions,
                search.model["positive"],
            )
            tails = (null_tail(*arguments, gain, 1), null_tail(*arguments, gain, 2, _CLOSER * GRAPHS_A_BAND))
            logs.append([np.log10(tail.at(gain)) for tail in tails])
            n_beyond += tails[1].gain[-1] < gain - 1e-6
    usual, close = np.array(logs).T
    low, middle, high = np.percentile(usual - close, (10, 50, 90))
    return (
        f"The p-values of {len(logs)} best matches reach down to 1e{close.min():.0f}. Beside an estimate from "
        f"{_CLOSER} times as many random graphs, their log10 differs by {middle:+.1f} at the median, and by "
        f"{low:+.1f} to {high:+.1f} for four in five. For {n_beyond} of them, even that estimate is extrapolated."
    )


def _tryptic(data: Path, db_path: Path) -> str:
    spectra = data / "peptides" / "qtof_24mix.mgf.gz"
    command("ingest", spectra, "--db", db_path)
    command("dereplicate", "--max-mods", 1, "--run", "qtof_24mix", "--threads", 1, "--db", db_path)
    with connect(db_path) as db:
        ((n_spectra, n_answered),) = db.rows(
            """SELECT count(*), count(level) FROM spectra LEFT JOIN compound_answers USING (spectrum_id)
               WHERE run_id = (SELECT max(run_id) FROM runs)"""
        )
    return (
        f"Of {n_spectra:,} spectra of tryptic peptides, searched with one change, {n_answered} get an answer at any "
        "level."
    )


def _speed(db_path: Path) -> str:
    rows = []
    with connect(db_path) as db:
        start, run = time.process_time(), all_runs(db)[0]
        prepared = prepare(db, replace(DEFAULTS, max_mods=1))
        preparing = time.process_time() - start
        features = find_features(db, run, DEFAULTS)
        groups = list(features.read(db, features.groups()))
    for n_mods in range(3):
        shared = replace(prepared, search=replace(prepared.search, max_mods=n_mods))
        match_batch(shared, groups[:_WARM_UP])
        start = time.process_time()
        match_batch(shared, groups)
        milliseconds = 1000 * (time.process_time() - start)
        whole = command("dereplicate", "--max-mods", n_mods, "--run", run.run_id, "--threads", 1, "--db", db_path)
        shares = (f"{milliseconds / n:.1f}" for n in (run.n_spectra, len(features.members)))
        rows.append((n_mods, *shares, f"{whole.gigabytes:.2f}"))
    return (
        f"Each command takes {preparing:.1f} CPU seconds to prepare the structures. Then the {run.n_spectra} reference "
        f"spectra, which are {len(features.members)} features, take this much, with decoys, all four adducts, p-values "
        "and the variants' structures:\n\n"
    ) + table(("Changes", "CPU ms a spectrum", "CPU ms a feature", "Peak memory, GB"), rows)
