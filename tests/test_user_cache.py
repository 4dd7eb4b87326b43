import os
import sys

import pytest

from proteos.user_cache import open_kept, user_cache

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX owners and permissions")


@pytest.fixture(autouse=True)
def shared(tmp_path, monkeypatch):
    """A folder that everybody can write in is named as the cache."""
    tmp_path.chmod(0o777)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))


def test_a_user_gets_a_private_part_of_a_shared_folder(tmp_path):
    folder = user_cache()
    assert (folder.parent, folder.stat().st_mode & 0o777) == (tmp_path, 0o700)
    folder.chmod(0o707)
    assert user_cache() is None


def test_what_belongs_to_another_user_is_not_used(tmp_path, monkeypatch):
    kept = user_cache() / "kept"
    kept.touch()
    me = os.geteuid() + 1
    monkeypatch.setattr(os, "geteuid", lambda: me)
    (tmp_path / f"proteos-{me}").mkdir(0o700)
    assert user_cache() is None
    with pytest.raises(PermissionError):
        open_kept(kept)
