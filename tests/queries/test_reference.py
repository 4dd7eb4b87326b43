from pathlib import Path

from proteos.queries import reference


def test_the_page_of_the_schema_is_current_and_lists_what_users_query(db):
    page = reference.page()
    shown = {name for (name,) in db.rows("SHOW TABLES") if f"\n### {name}\n" in page}
    assert shown == {name for (name,) in db.rows("SHOW TABLES") if reference.is_for_users(name)}
    assert {"psms", "spectra"} <= shown and "all_tags" not in shown
    stored = (Path(__file__).parents[2] / "docs" / "schema.md").read_text(encoding="utf-8")
    assert stored == page, f"Run: {reference.COMMAND}"
