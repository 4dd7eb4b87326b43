"""The oracle is the table as the step left it."""

from proteos.engines.errands.rewriting import Rewriting, delete_replaced
from proteos.schema import parcels
from proteos.schema.database import connect
from tests.databases import empty_database

FILL = """INSERT INTO all_tags BY NAME
    SELECT analysis_id, spectrum_id, rank, 'PEP' AS sequence, 100 AS low_mz, 400 AS high_mz, 9 - rank AS score
    FROM range(1, 3) a(analysis_id), range(1, 7) s(spectrum_id), range(1, 3) r(rank)"""
STEP = """
    UPDATE all_tags SET rank = 3 - rank WHERE analysis_id = 2 AND spectrum_id = 1;
    UPDATE all_tags SET remaining_mass = 0 WHERE analysis_id = 2 AND spectrum_id = 2 AND rank = 1;
    DELETE FROM all_tags WHERE analysis_id = 2 AND spectrum_id = 3;
    INSERT INTO all_tags SELECT * REPLACE (7 AS spectrum_id) FROM all_tags WHERE analysis_id = 2 AND spectrum_id = 4;
    UPDATE all_tags SET score = score WHERE analysis_id = 2 AND spectrum_id = 5"""


def test_only_spectra_whose_rows_differ_go_back_and_they_bring_the_table_up_to_date(db, tmp_path):
    conditions = dict.fromkeys(("all_tags", "all_mass_shifts"), "analysis_id = 2")
    db.execute(FILL)
    with connect(empty_database(tmp_path / "scratch.duckdb"), write=True) as scratch:
        scratch.execute(FILL)
        rewriting = Rewriting(scratch, conditions)
        scratch.execute(STEP)
        changed, replaced = rewriting.changes()
        delete_replaced(db, conditions, replaced)
        parcels.append(db, parcels.pack(scratch, changed))
        assert db.rows("FROM all_tags ORDER BY ALL") == scratch.rows("FROM all_tags ORDER BY ALL")
    assert {table: sorted(ids) for table, ids in replaced.items()} == {"all_tags": [1, 2, 3, 7]}
