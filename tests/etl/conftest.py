import itertools

import pytest

from proteos.errors import ProteosError
from proteos.etl.load import load_file
from proteos.etl.settings import IngestSettings


@pytest.fixture
def write(tmp_path):
    """Saves text or bytes under a name, each time in a new folder."""
    numbers = itertools.count()

    def save(name, content):
        path = tmp_path / str(next(numbers)) / name
        path.parent.mkdir()
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def load(db, write):
    return lambda name, content, **options: load_file(db, write(name, content), IngestSettings(**options))


@pytest.fixture
def refusal(db, load):
    """The one-line message with which a file is refused, after which the database must be empty."""

    def refuse(name, content, **options):
        with pytest.raises(ProteosError) as caught:
            load(name, content, **options)
        assert not any(db.value(f"SELECT count(*) FROM {each}") for each in ("files", "spectra", "peaks", "proteins"))
        assert name in str(caught.value) and "\n" not in str(caught.value)
        return str(caught.value)

    return refuse
