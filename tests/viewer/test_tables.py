"""Paging and filtering, on a reader's own queries."""

import pytest

from proteos.viewer.server import answer
from tests.databases import empty_database
from tests.viewer.browsing import rows_of

ROWS = """FROM (VALUES
    (1, 0.001, 'plain', -18.01, 9000, 'Glu->pyro-Glu', true),
    (2, 0.02, 'semi plain', 0, 10000, 'salt and pepper', false),
    (3, 0.5, 'shifted', 15.99, 12000, 'GN=ALB', NULL)
) AS t(id, q_value, kind, shift, area, name, is_new)"""


@pytest.fixture(scope="module")
def page_of(tmp_path_factory):
    path = empty_database(tmp_path_factory.mktemp("tables") / "empty.duckdb")

    def page(query, **state):
        return answer(path, "/sql", {"q": query} | {f"answer.{key}": str(value) for key, value in state.items()})[0]

    return page


@pytest.mark.parametrize(
    ("typed", "ids"),
    [
        ("q<=0.01", "1"), ("q ≤ 2 %", "12"), ("Q-value =< 0,02", "12"), ("kind = plain", "1"),
        ("kind != 'Plain'", "23"),
        ("area >= 10,000", "23"), ("10,000", "2"), ("shift < −1", "1"), ("q<0.1,area>9500", "2"),
        ("q < 0.1 and area > 9500", "2"), ("Glu->pyro", "1"), ("salt and pepper", "2"), ("GN=ALB", "3"),
        ("is new = yes", "1"), ("is_new = no", "23"),
    ],
)  # fmt: skip
def test_a_filter_is_read_as_people_type_it(page_of, typed, ids):
    assert "".join(row["id"] for row in rows_of(page_of(ROWS, find=typed), "answer")) == ids


@pytest.mark.parametrize("typed", ["mass > 3", "i > 1", "area > many", "kind > 3", "< 3", "area > 1 q < 1", "area >"])
def test_a_filter_that_is_not_understood_says_so(page_of, typed):
    page = page_of(ROWS, find=typed)
    assert "not understood" in page and "No row passes" not in page


@pytest.mark.parametrize("order", ["", "ORDER BY n DESC"])
def test_pages_of_an_answer_with_ties_hold_each_row_once(page_of, order):
    query = f"SELECT hash(range) % 300 AS key, count(*) // 900 AS n FROM range(300000) GROUP BY key {order}"
    keys = [int(row["key"]) for page in range(1, 7) for row in rows_of(page_of(query, page=page), "answer")]
    assert sorted(keys) == list(range(300))
