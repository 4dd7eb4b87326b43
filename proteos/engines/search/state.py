"""What a search knows between two passes."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

from proteos.chem.known_modifications import Explanation
from proteos.compiled import Ints, Records
from proteos.engines.search.candidates.tags import TagBatch
from proteos.engines.search.database.protein_database import IndexPart, ProteinDatabase
from proteos.engines.search.passes import SearchModel, run_pass
from proteos.engines.search.pool import Pool
from proteos.engines.search.ranking import Ranking, rank_matches
from proteos.engines.search.settings import SearchSettings
from proteos.stats.support import ProteinSupport


@dataclass(frozen=True, eq=False)
class SearchState:
    pool: Pool
    database: ProteinDatabase
    settings: SearchSettings
    model: SearchModel
    top_psms: Records  # [row of the pool, rank]
    explanations: list[Explanation] = field(default_factory=list)  # of the model's shifts
    promoted: list[Explanation] = field(default_factory=list)  # of its variable modifications that were not stated
    tags: TagBatch | None = None
    other_precursors: Pool | None = None  # in the isolation windows
    has_misread_precursors: bool = False  # and so was searched beyond its tolerance
    has_misread_charges: bool = False  # and so was searched in others

    def searched(self, title: str, parts: Iterable[IndexPart], rows: Ints, tags: TagBatch | None = None) -> SearchState:
        """With these rows searched once more. Their matches so far compete with the new ones."""
        top_psms = self.top_psms.copy()
        earlier = top_psms[rows] if top_psms["length"].any() else None
        top_psms[rows] = run_pass(self.pool, title, self.model, parts, rows, tags=tags, earlier=earlier)
        return replace(self, top_psms=top_psms)

    def ranking(self, support: ProteinSupport | None = None) -> Ranking:
        return rank_matches(self.top_psms, self.database.sequences, len(self.settings.variable_forms), support)
