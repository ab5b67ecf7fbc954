"""Clusters' allocations, folders without locks, read-only installs, and files that change under a run."""

import errno
import os
import subprocess
import sys
import threading

import numpy as np
import pytest

import mddnet
from mddnet import UserError, allocation, compiling, datasets, locks
from mddnet.cohort import extraction
from mddnet.cohort.content import content_of, unchanged
from mddnet.errors import RecordingError
from mddnet.features.cache import Cache
from mddnet.io.source import Source
from mddnet.runs.folder import held
from tests.support.commands import ROOT, wait_until
from tests.support.objects import FAST
from tests.support.tables import lab_folder

GB = 1 << 30


@pytest.mark.parametrize(
    ("variables", "gigabytes", "workers"),
    [
        ({}, 100, 8),
        ({}, 3.5, 3),
        ({}, 0.5, 1),
        ({"SLURM_CPUS_PER_TASK": "1", "SLURM_CPUS_ON_NODE": "6"}, 100, 1),
        ({"SLURM_CPUS_ON_NODE": "6", "SLURM_MEM_PER_NODE": "0"}, 100, 6),
        ({"SLURM_CPUS_PER_TASK": "6", "SLURM_MEM_PER_NODE": "2048"}, 100, 2),
        ({"SLURM_CPUS_PER_TASK": "6", "SLURM_MEM_PER_CPU": "512"}, 100, 3),
        ({"NSLOTS": "4", "OMP_NUM_THREADS": "2,1"}, 100, 2),
    ],
)
def test_the_allocation_and_the_memory_set_the_number_of_workers(monkeypatch, variables, gigabytes, workers):
    monkeypatch.setattr(os, "environ", variables)
    monkeypatch.setattr("joblib.cpu_count", lambda: 64)
    monkeypatch.setattr(allocation, "_system_bytes", lambda: (int(gigabytes * GB),))
    assert allocation.default_workers() == workers


@pytest.mark.parametrize(
    "files",
    [
        {"proc/meminfo": "MemFree: 1 kB\nMemAvailable:  1024 kB\n"},
        {"proc/self/cgroup": "0::/job/step\n", "sys/fs/cgroup/job/step/memory.max": "max\n"}
        | {"sys/fs/cgroup/job/memory.max": "1048576\n"},
        {
            "proc/self/cgroup": "5:cpu:/\n4:memory:/docker/a\n",
            "sys/fs/cgroup/memory/memory.limit_in_bytes": "1048576\n",
        },
    ],
)
def test_free_memory_and_a_control_groups_limit_are_read(tmp_path, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert min(allocation._system_bytes(tmp_path)) == 1 << 20


@pytest.mark.posix
@pytest.mark.parametrize("number", [errno.ENOLCK, 524, errno.ENOSYS])
def test_a_folder_without_locks_is_used_even_after_a_killed_run(tmp_path, monkeypatch, capsys, number):
    def refuse(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr("fcntl.flock", refuse)
    for left_behind in (".lock", "key.lock"):
        (tmp_path / left_behind).touch()
    with held(tmp_path):
        assert Cache(tmp_path).make_if_free("key", lambda: ({"a": 1}, ())).description == {"a": 1}
    (line,) = capsys.readouterr().out.splitlines()
    assert f"{tmp_path / '.lock'} cannot be locked" in line and f"errno {number}" in line


def test_a_held_run_folder_is_refused_and_a_wait_for_the_cache_is_announced(tmp_path, monkeypatch):
    with held(tmp_path), pytest.raises(UserError, match="Another run is writing"), held(tmp_path):
        pass
    monkeypatch.setattr(locks, "_SILENT_SECONDS", 0)
    monkeypatch.setattr(locks, "say", (said := []).append)
    waiter = threading.Thread(target=Cache(tmp_path).get_or_make, args=("key", lambda: ({}, ())))
    with locks.locked(tmp_path / "key.lock", "testing"):
        waiter.start()
        wait_until(lambda: said)
        assert not Cache(tmp_path).get("key")
    waiter.join()
    assert str(tmp_path / "key.lock") in said[0] and Cache(tmp_path).get("key")


def test_our_kernels_run_where_numba_can_write_nowhere():
    code = "from mddnet.models.nca_knn.weighting import _distances as d; import numpy; print(d(numpy.eye(2))[0, 1])"
    nowhere = os.environ | {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": ""}
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=nowhere, capture_output=True, text=True)
    assert done.stdout.strip() == "2.0", done.stderr


@pytest.mark.slow
def test_the_libraries_kernels_get_a_temporary_folder(tmp_path):
    (file := tmp_path / "file").touch()
    code = f"""if True:
        import numba
        from unittest import mock
        from mddnet.process_state import left_as_found
        with mock.patch("mddnet.compiling.sysconfig", get_path=lambda name: {str(file)!r}), left_as_found():
            import mne._surface_numba, ssqueezepy
    """
    nowhere = {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": ""}
    variables = os.environ | nowhere | {"HOME": str(file), "XDG_CACHE_HOME": str(file)}
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_numbas_own_folder_is_kept_where_it_has_one(monkeypatch):
    monkeypatch.delenv("NUMBA_CACHE_DIR", raising=False)
    compiling.give_numba_a_folder()
    assert "NUMBA_CACHE_DIR" not in os.environ


def test_a_recording_that_is_replaced_during_a_run_leaves_nothing_under_its_hash(tmp_path, monkeypatch, capsys):
    folder = lab_folder(tmp_path / "lab")
    first, second = sorted(folder.rglob("*.edf"))[:2]
    original, prepared = first.read_bytes(), extraction.prepared

    def load(cache):
        return mddnet.load_features(datasets.Table(folder), "bandpower", preprocess=FAST, cache_dir=cache, workers=1).X

    with monkeypatch.context() as patch:
        patch.setattr(extraction, "prepared", lambda *args: first.write_bytes(second.read_bytes()) and prepared(*args))
        during = load(tmp_path / "cache")
    assert "changed or replaced while this run" in capsys.readouterr().out
    first.write_bytes(original)
    afterwards = load(tmp_path / "cache")
    assert len(afterwards) == len(during) + 1 == len(np.unique(afterwards, axis=0))


def test_a_swap_that_is_undone_while_the_file_is_read_is_noticed(tmp_path):
    (file := tmp_path / "matrix.csv").write_text("1")
    os.utime(file, (0, 0))
    source = Source(file, kind="matrix")
    with unchanged(source, content := content_of(source)):
        pass
    with pytest.raises(RecordingError, match="changed or replaced"), unchanged(source, content):
        file.write_text("2")
        file.write_text("1")
