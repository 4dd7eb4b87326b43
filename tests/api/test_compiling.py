import importlib
import json
import logging
import pkgutil
import subprocess
import sys
import threading
import time

import psutil
import pytest

import proteos
from proteos.api.compiling import command, pool, records
from proteos.compiled import Kernel
from proteos.engines.running.workers import Resources

# Runs commands, and prints each kernel that they called, with its types. That is the same whatever the cache holds.
CALLED = """
import json, sys
import proteos
from proteos.api.compiling.worker import used_kernels
project, data = proteos.open("real.duckdb"), sys.argv[1]
project.identify([f"{data}/experiments/{name}.mzML.gz" for name in ("tmt10_profile", "etd_yeast")], fasta=sys.argv[2])
project.demo("peptides", "demo")
project.tags(length=4, top=30)
project.report("real.html")
project.ingest(f"{data}/proteins/aqpz_hcd_profile.mzML.gz")
project.ladders(f"{data}/proteins/aqpz.fasta", run=4, decoys=20)
proteos.Tagger("qtof").tags([200.1, 300.2], [1, 2], 400.2, 2)
print(json.dumps(used_kernels()))"""


@pytest.fixture(scope="module")
def compiled():
    return command.compile_all()[1].kernels


def test_compile_reaches_every_kernel(compiled):
    names = [each.name for each in pkgutil.walk_packages(proteos.__path__, "proteos.") if "__main__" not in each.name]
    modules = map(importlib.import_module, names)
    kernels = {(name, each) for module in modules for name, each in vars(module).items() if isinstance(each, Kernel)}
    called_by_kernels = {name for _, each in kernels for name in each.py_func.__code__.co_names}
    outermost = {f"{each.__module__}.{each.__name__}" for name, each in kernels if name not in called_by_kernels}
    missed = outermost - {each.partition("(")[0] for each in compiled}
    assert not missed, "add an example to api/compiling/examples.py"


def test_after_compile_real_files_need_nothing_more(compiled, data, tmp_path):
    words = [sys.executable, "-c", CALLED, data, data / "proteins" / "cah2_and_contaminants.fasta"]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert set() < set(json.loads(done.stdout)) <= compiled
    assert "Compiling" not in done.stderr


def test_a_failed_step_is_reported_and_holds_up_no_other(tmp_path):
    with pool.running([("no such example", "deconvolution")], 1, tmp_path) as wait:
        outcome = wait()
    assert list(outcome.errors) == ["no such example"]
    assert any("deisotope" in each for each in outcome.kernels)


def test_workers_end_with_the_block_even_amid_a_step(tmp_path):
    before = set(psutil.Process().children(recursive=True))
    with pool.running([("study",), ("intact",)], 2, tmp_path):
        while len(started := set(psutil.Process().children(recursive=True)) - before) < 3:
            time.sleep(0.02)
    alive = psutil.wait_procs(started, timeout=1)[1]
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in alive)


def test_of_two_first_runs_the_second_waits_and_then_starts_no_workers(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(records, "cache_folder", lambda: tmp_path)
    chains = [("deconvolution",), ("readers",)]

    def second():
        with command.ahead(chains, Resources(threads=2)) as wait:
            wait()

    other = threading.Thread(target=second)
    with caplog.at_level(logging.INFO, "proteos"):
        with command.ahead(chains, Resources(threads=2)) as wait:
            other.start()
            wait()
        other.join()
    assert caplog.text.count("Another Proteos is compiling") == caplog.text.count("in 2 processes") == 1


def test_bad_input_is_refused_without_waiting_for_the_compiler(tmp_path, monkeypatch):
    monkeypatch.setattr(records, "cache_folder", lambda: tmp_path)
    (tmp_path / "run.mgf").touch()
    (fasta := tmp_path / "one.fasta").write_text(">one\nPEPTIDEK\n")
    with pytest.raises(proteos.ProteosError, match=r"run\.mgf"):
        proteos.open(tmp_path / "new.duckdb").identify(tmp_path / "run.mgf", fasta=fasta, threads=2)
    assert not records.has_run(tmp_path, "open_search")
