"""Trial searches of the best spectra, one for each hypothesis that is worth it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import Any

import numpy as np

from proteos.chem.enzymes import enzyme_named
from proteos.compiled import Bytes, Floats, Records
from proteos.engines.search.accuracy import Accuracy
from proteos.engines.search.combinations import with_common_forms
from proteos.engines.search.database.alphabet import decode
from proteos.engines.search.database.protein_database import ProteinDatabase
from proteos.engines.search.database.space import Variable
from proteos.engines.search.inference import corroboration
from proteos.engines.search.inference.corroboration import Match
from proteos.engines.search.inference.hypotheses import ALWAYS, ENZYME, HYPOTHESES, LABEL, QUESTIONS, Hypothesis
from proteos.engines.search.inference.signs import Signs
from proteos.engines.search.passes import closed_model, run_pass
from proteos.engines.search.pool import Pool
from proteos.engines.search.ranking import over_background
from proteos.engines.search.scoring.fragments import FragmentModel
from proteos.engines.search.settings import SearchSettings
from proteos.errors import ProteosError
from proteos.stats.qvalues import PEPTIDE_CHANCE_SCORE

MOST_SPECTRA = 200
_MATCHED = 3.0  # log odds above chance, from which a spectrum counts as matched
_CHANCE_QUANTILE = 0.95  # of the decoys in the first trial
_MOST_SAY = 10.0  # log odds that one spectrum can add, so that a few cannot decide
_LEAST_EVIDENCE, _LEAST_SIGMAS = 15.0, 1.9  # for a hypothesis to win: four good spectra, or many weak hints
_UNPROMPTED_SIGMAS = 3.0  # where nothing points to it: many are tried on every run, and none may win by luck
_FEWEST_MATCHES = 3  # below which a search has failed, however few spectra there are
_FEWEST_CLEAR = 4  # peptides far above every decoy, which chance does not give however many rows are tried
_CONFIDENT_QUANTILE = 0.9  # of the matched decoys; one lucky decoy must not hide the true matches
_LABELLED_FOR_A_PLAIN = 2  # matches; labelling is nearly complete, and a side reaction of the same mass is not
_SETTLED = 1 / 3  # of the spectra; once an answer matches these, its rivals are not tried
_FEWEST_TELLING_IONS = 3  # marker ions; two may be others, as oxonium ions lie at 126 and 127
_COMMON_IONS, _COMMON_LOSS, _RARE_RESIDUE, _RARE_END = 0.25, 0.15, 0.04, 0.15  # shares that make a sign


@dataclass(frozen=True)
class Inference:
    """What the data say to one question, and why."""

    question: str
    name: str
    options: dict[str, Any]  # as they then stand
    evidence: str
    is_adopted: bool = True


@dataclass(frozen=True)
class _Trial:
    settings: SearchSettings
    log_size: float
    evidence: Floats  # log odds above chance of each spectrum's best match; a decoy's count against
    matches: list[Match]  # each spectrum's best

    def above(self, evidence: float) -> set[Match]:
        return {self.matches[row] for row in np.flatnonzero(self.evidence > evidence)}

    @property
    def confident(self) -> set[Match]:
        """In a large search of good spectra, many targets are matched by chance, as many decoys are."""
        decoys = -self.evidence[self.evidence < -_MATCHED]
        return self.above(float(np.quantile(decoys, _CONFIDENT_QUANTILE, method="lower")) if len(decoys) else _MATCHED)

    @property
    def clear(self) -> set[Match]:
        best_decoy = max(-self.evidence.min(), 0.0)
        return self.above(best_decoy + _MOST_SAY)

    @property
    def n_matched(self) -> int:
        return max(int(np.sign(self.evidence[np.abs(self.evidence) > _MATCHED]).sum()), 0)

    @property
    def has_failed(self) -> bool:
        return self.n_matched < _FEWEST_MATCHES

    def beats(self, other: _Trial, least_gain: float, sigmas: float) -> bool:
        gains = np.clip(self.evidence - other.evidence, -_MOST_SAY, _MOST_SAY)
        needed = max(_LEAST_EVIDENCE, sigmas * float(np.sqrt(gains @ gains)))
        return bool(gains.sum() >= needed) and (not least_gain or self.n_matched >= (1 + least_gain) * other.n_matched)


class Trials:
    def __init__(
        self, sample: Pool, signs: Signs, database: ProteinDatabase, model: FragmentModel, accuracy: Accuracy
    ) -> None:
        self._rows = signs.best_rows(min(MOST_SPECTRA, max(len(sample) // 2, MOST_SPECTRA // 2)))
        self._spectra, self._signs = sample.subset(self._rows), signs
        self._database, self._model, self._accuracy = database, model, accuracy
        self._chance = PEPTIDE_CHANCE_SCORE

    def infer(self, settings: SearchSettings, stated: Mapping[str, Any]) -> tuple[SearchSettings, list[Inference]]:
        """The settings to search with. What goes against a stated option, or a closed search, is not adopted."""
        if not len(self._rows):
            return settings, []
        shown = [row.question for row in HYPOTHESES if self._shown(row)]
        if self._database.is_vast and not (settings.is_open or shown):  # a hint is not worth another such index
            return settings, []
        default = best = self._search(settings, 0.0)
        answers: list[tuple[Hypothesis, _Trial, _Trial]] = []  # each with the trials before and after it
        for question in sorted(QUESTIONS, key=lambda each: each not in shown):
            before = best
            winner, best = self._answer(question, before, stated)
            if winner:
                answers.append((winner, before, best))
        is_presumed = any(after.has_failed for _, _, after in answers)
        if is_presumed and (best.n_matched <= default.n_matched or corroboration.lacks_lysine(best.confident)):
            return settings, []
        inferences = []
        for row, before, after in answers:
            is_adopted = settings.is_open and not any(name in stated for name in row.sets)
            wanted = row.applied_to(settings, stated)
            options = {name: getattr(wanted, name) for name in row.sets}
            evidence = self._why(row, before, best if after.has_failed else after)
            inferences.append(Inference(row.question, row.name, options, evidence, is_adopted))
            settings = wanted if is_adopted else settings
        return settings, inferences

    def _answer(self, question: str, before: _Trial, stated: Mapping[str, Any]) -> tuple[Hypothesis | None, _Trial]:
        """The row that wins, if any, and the trial that then stands.

        If nothing matches, a label is presumed from its reporter ions, since it may match with another enzyme.
        """

        def by_signs(row: Hypothesis) -> tuple[float, int]:
            share = self._shown(row)
            return round(share, 1), len(row.marker_ions) if share else 0

        winner, best = None, before
        for row in sorted((row for row in HYPOTHESES if row.question == question), key=by_signs, reverse=True):
            trial = self._try(row, before, best, stated)
            if not trial:
                continue
            has_reporters = len(row.marker_ions) >= _FEWEST_TELLING_IONS and self._shown(row)
            if has_reporters and not winner and before.has_failed:
                wins = not corroboration.lacks_lysine(trial.confident)
            else:
                sigmas = self._sigmas(row, trial, before)
                wins = trial.beats(best, row.least_gain, sigmas) and self._is_borne_out(row, trial, before, best)
            if wins:
                winner, best = row, trial
        return winner, best

    def _is_borne_out(self, row: Hypothesis, trial: _Trial, before: _Trial, best: _Trial) -> bool:
        matches = trial.confident
        if row.question == LABEL:
            is_complete = trial.n_matched >= _LABELLED_FOR_A_PLAIN * before.n_matched
            return is_complete and not corroboration.lacks_lysine(matches)
        if row.question != ENZYME:
            gained = matches - before.confident
            if row.acylates_lysine and not corroboration.mostly_span_lysine(gained):
                return False
            return not corroboration.leans_on_isotope_errors(gained, before.confident)
        enzyme, default, leader = (enzyme_named(each.settings.enzyme) for each in (trial, before, best))
        if default.cuts_anywhere:
            return True
        if not enzyme.cuts_anywhere:
            return corroboration.leaves_uncut(matches | before.confident, enzyme, default)
        specific = [each for each in (default, leader) if not each.cuts_anywhere]
        if not all(corroboration.needs_no_enzyme(matches, each) for each in specific):
            return False
        return not corroboration.are_shifted_peptides(matches, default, trial.n_matched / len(self._rows))

    def _try(self, row: Hypothesis, before: _Trial, best: _Trial, stated: Mapping[str, Any]) -> _Trial | None:
        """A closed search adopts nothing. If it states its enzyme, or the row's options, only a sign earns a trial."""
        is_costly = before.settings.enzyme == "none" and row.tried_below == ALWAYS
        is_poor = before.n_matched < row.tried_below * len(self._rows) and not is_costly
        has_failed = before.has_failed and row.tried_below > 0
        is_settled = best is not before and not row.least_gain and best.n_matched > _SETTLED * len(self._rows)
        is_unwanted = not before.settings.is_open and any(name in stated for name in ("enzyme", *row.sets))
        if is_settled or not (((is_poor or has_failed) and not is_unwanted) or self._sign(row, before)):
            return None
        try:
            settings = row.applied_to(before.settings, stated)
        except ProteosError:  # it cannot be combined with what is stated
            return None
        if settings == before.settings or _repeats_a_mass(settings, before.settings):
            return None
        return self._search(settings, row.log_size if row.options else before.log_size, before)

    def _sigmas(self, row: Hypothesis, trial: _Trial, before: _Trial) -> float:
        """That the default matches little points to no row in particular, unless the row's own matches are clear."""
        is_wanted = row.tried_below < ALWAYS or before.has_failed
        is_clear = len(trial.clear - before.confident) >= _FEWEST_CLEAR
        return _LEAST_SIGMAS if self._sign(row, before) or (is_wanted and is_clear) else _UNPROMPTED_SIGMAS

    def _search(self, settings: SearchSettings, log_size: float, before: _Trial | None = None) -> _Trial:
        """Further variable modifications need no new index, and no second look at the spectra that are matched."""
        rows, evidence, indexed = np.arange(len(self._rows)), np.zeros(len(self._rows)), self._database.settings
        if before and replace(settings, variable_mod=before.settings.variable_mod) == before.settings:
            rows, evidence = np.flatnonzero(before.evidence < _MOST_SAY), before.evidence.astype(float)
        searched, further = settings, []
        if replace(settings, variable_mod=indexed.variable_mod) == indexed and not self._database.is_vast:
            searched, further = (
                indexed,
                [Variable(form.rule) for form in settings.variable_forms[len(indexed.variable_forms) :]],
            )
        database = self._database.for_settings(searched)
        searched = with_common_forms(searched, database)
        if database.is_vast:
            searched = replace(searched, isotope_errors=0)
        model = closed_model(database, searched, self._model, self._accuracy, further)
        parts = database.precursor_parts(model.space, self._spectra.precursors, keep=database is self._database)
        top_psms: Records = run_pass(self._spectra, "Working out the experiment", model, parts, rows)
        sequences, leaders = database.sequences, top_psms[:, 0]
        scores = over_background(top_psms["score"])[:, 0] - log_size
        is_decoy = leaders["start"] >= sequences.starts[sequences.n_targets]
        if before is None and is_decoy.sum() >= _FEWEST_MATCHES:
            self._chance = min(float(np.quantile(scores[is_decoy], _CHANCE_QUANTILE)), PEPTIDE_CHANCE_SCORE)
        evidence[rows] = np.maximum(scores - self._chance, 0.0) * np.where(is_decoy, -1, 1)
        matches = dict(enumerate(before.matches)) if before else {}
        matches.update(zip(rows.tolist(), (_match_of(each, sequences.text) for each in leaders), strict=True))
        return _Trial(settings, log_size, evidence, list(matches.values()))

    def _shown(self, row: Hypothesis) -> float:
        """The share of the spectra with the row's ions or loss, if that makes a sign; else 0."""
        if row.precursor_loss:
            share = self._signs.share_with_loss(row.precursor_loss, self._rows)
            return share * (share >= _COMMON_LOSS)
        share = self._signs.share_with_ions(np.array(row.marker_ions), self._rows) if row.marker_ions else 0.0
        return share * (share >= _COMMON_IONS)

    def _sign(self, row: Hypothesis, trial: _Trial) -> str:
        """In words, or empty."""
        if share := self._shown(row):
            seen = (
                f"precursors lose {row.precursor_loss:.0f} Da" if row.precursor_loss else "spectra show reporter ions"
            )
            return f"{share:.0%} of the {seen}"
        peptides = {match.peptide for match in trial.above(_MATCHED)}
        n_holding = sum(row.rare_residue in each for each in peptides)
        if row.rare_residue and n_holding < _RARE_RESIDUE * len(peptides):
            return f"{n_holding} of {len(peptides)} sequences held {row.rare_residue} otherwise"
        n_ending = sum(each[-1] == row.rare_end for each in peptides)
        if row.rare_end and n_ending < _RARE_END * len(peptides):
            return f"{n_ending} of {len(peptides)} sequences end in {row.rare_end}"
        return ""

    def _why(self, row: Hypothesis, before: _Trial, after: _Trial) -> str:
        counts = f"a trial search matches {after.n_matched} of {len(self._rows)} spectra with it"
        counts += f" and {before.n_matched} without"
        return ", and ".join(filter(None, (self._sign(row, before), counts)))


def _match_of(psm: Records, text: Bytes) -> Match:
    start, stop = int(psm["start"]), int(psm["start"] + psm["length"])
    previous, peptide, following = (decode(text[a:b]) for a, b in pairwise((start - 1, start, stop, stop + 1)))
    return Match(previous, peptide, following, int(psm["isotope"]))


def _repeats_a_mass(settings: SearchSettings, before: SearchSettings) -> bool:
    """Whether the user has stated the row's modification already, perhaps on other sites."""
    old = [*before.fixed_rules, *before.variable_rules]
    new = [rule for rule in (*settings.fixed_rules, *settings.variable_rules) if rule not in old]
    return any(abs(rule.mass - other.mass) < 0.01 for rule in new for other in old)
