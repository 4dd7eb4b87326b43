from pathlib import Path

from proteos.queries import reference


def test_the_page_of_the_schema_is_current_and_lists_every_relation(db):
    page = reference.page()
    assert all(f"\n### {name}\n" in page for (name,) in db.rows("SHOW TABLES"))
    stored = (Path(__file__).parents[2] / "docs" / "schema.md").read_text(encoding="utf-8")
    assert stored == page, f"Run: {reference.COMMAND}"
