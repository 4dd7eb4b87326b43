import pytest

import proteos


def test_the_demo_overwrites_no_file_of_the_users(tmp_path):
    (tmp_path / "proteins.fasta").write_text(">mine\nPEPTIDE\n")
    with pytest.raises(proteos.ProteosError, match="another --folder"):
        proteos.open(tmp_path / "a.duckdb").demo(folder=tmp_path)
    assert (tmp_path / "proteins.fasta").read_text() == ">mine\nPEPTIDE\n"
