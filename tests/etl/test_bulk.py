import weakref

import duckdb
import numpy as np
import pytest

from proteos.etl import bulk


def test_inserted_columns_are_let_go_before_the_transaction_ends(db):
    db.execute("CREATE TABLE numbers (value DOUBLE)")
    with db.transaction():
        column = np.arange(1000.0)
        held = weakref.ref(column)
        bulk.insert(db, "numbers", {"value": column})
        del column
        assert held() is None
    assert db.value("SELECT sum(value) FROM numbers") == 499_500


def test_a_rare_kind_of_list_is_not_rounded_to_the_common_one(db):
    column = [[1]] * 5003 + [[1.5]] + [[1]] * 7
    with bulk.staged(db, "lists", {"value": column}):
        assert [value for (value,) in db.rows("FROM lists")] == column


def test_text_that_is_no_unicode_is_stored_with_a_question_mark(db):
    with bulk.staged(db, "texts", {"value": ["a\ud800é", None, ""]}):
        assert db.rows("FROM texts") == [("a?é",), (None,), ("",)]


def test_rows_inserted_behind_keep_their_order_and_are_seen_at_once(db):
    db.execute("SET threads = 2; CREATE TABLE numbers (value BIGINT)")
    with db.transaction():
        for part in np.split(np.arange(100_000), 10):
            bulk.insert_behind(db, "numbers", {"value": part})
        assert np.array_equal(db.arrays("FROM numbers")["value"], np.arange(100_000))


def test_a_last_insert_that_fails_behind_commits_nothing(db):
    db.execute("SET threads = 2; CREATE TABLE numbers (value DOUBLE NOT NULL)")
    with pytest.raises(duckdb.ConstraintException), db.transaction():
        bulk.insert_behind(db, "numbers", {"value": np.ones(3)})
        bulk.insert_behind(db, "numbers", {"value": np.array([np.nan])})
    assert db.value("SELECT count(*) FROM numbers") == 0
