import re
from pathlib import Path

import pytest

from proteos.queries import reference


def test_the_pages_of_the_schema_are_current_and_list_once_all_that_users_query(db):
    pages = reference.pages()
    shown = re.findall(r"^## (\w+)\n\n(?:Table|View)\.", "\n".join(pages.values()), re.MULTILINE)
    assert sorted(shown) == sorted(name for (name,) in db.rows("SHOW TABLES") if reference.is_for_users(name))
    assert {"psms", "spectra"} <= set(shown) and "all_tags" not in shown
    folder = Path(__file__).parents[2] / "docs" / "schema"
    stored = {page.name: page.read_text(encoding="utf-8") for page in folder.glob("*.md")}
    assert stored == pages, f"Run: {reference.COMMAND}"


def test_a_name_that_an_area_spells_out_wins_over_an_earlier_pattern():
    assert reference.place_of("protein_members")[0].page == "proteins"
    assert reference.place_of("protein_quantities")[0].page == "quantities"


def test_a_table_without_an_area_is_not_passed_over():
    with pytest.raises(LookupError, match="No page has lipid_matches"):
        reference.place_of("lipid_matches")
