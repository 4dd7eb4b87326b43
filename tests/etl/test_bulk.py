import weakref

import numpy as np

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
