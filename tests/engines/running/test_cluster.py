"""Every engine's batches on Dask workers."""

import json
from contextlib import contextmanager

import pytest

import proteos
from proteos import feedback
from tests.engines.clusters import two_workers

VIEWS = ("tags", "psms", "psm_fragments", "annotations", "ladders", "disulfide_bonds", "compound_matches")


@pytest.fixture
def cluster(tmp_path):
    with two_workers(tmp_path / "elsewhere") as started:
        yield started


def every_engine(project, **where):
    """Runs again what the demos ran, and gives the rows."""
    project.tags(run="digest", **where)
    project.search(run="digest", **where)
    logged = project.sql("FROM analyses WHERE kind IN ('annotate', 'ladders', 'disulfides', 'dereplicate')")
    for row in logged.drop_duplicates("kind").itertuples():
        given = {name: value for name, value in json.loads(row.parameters).items() if name in ("protein", "chains")}
        getattr(project, row.kind)(run=row.run_ids.tolist(), **given, **where)
    keys = ("analysis_id", "candidate_id", "ladder_id", "bond_id")  # they count on from one analysis to the next
    results = f"COLUMNS(lambda name: name NOT IN {keys})"
    return [project.sql(f"SELECT {results} FROM {view} ORDER BY ALL").to_csv() for view in VIEWS]


def test_every_engine_gives_the_same_rows_on_a_cluster_that_loses_a_worker(demo_copy, cluster):
    (address, workers), project = cluster, proteos.open(demo_copy)

    @contextmanager
    def killing_bar(task, _total):
        yield lambda _done: workers[0].kill() if task.startswith("Searching by fragments") else None

    on_one_thread = every_engine(project, threads=1)
    token = feedback.progress_bars.set(killing_bar)
    try:
        assert every_engine(project, cluster=address) == on_one_thread
    finally:
        feedback.progress_bars.reset(token)
    assert workers[0].poll() is not None
