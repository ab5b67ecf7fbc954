"""The commands as real processes, which a test can stop at an exact point."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil

from tests.support.studies import TINY

ROOT = Path(__file__).resolve().parents[2]
BANDPOWER = (*TINY, "model=bandpower")
CNN = (
    *TINY,
    "model=pmswc_cnn",
    "model.width=16",
    "model.ensemble=1",
    "model.least_examples=16",
    "trainer.max_epochs=2",
)
PATIENCE = 900

# train.py, but it halts just before its COUNTth EVENT on a path that matches PATTERN, and says so with a file.
_HALTING = """
import fnmatch, pathlib, sys, time
_, event, pattern, count, marker, *words = sys.argv
sys.argv[:], seen = ["train.py", *words], []

def halt(name, arguments):
    if name == event and fnmatch.fnmatch(str(arguments[name == "os.rename"]), pattern):
        seen.append(name)
        if len(seen) == int(count):
            pathlib.Path(marker).touch()
            while pathlib.Path(marker).exists():
                time.sleep(0.02)

sys.addaudithook(halt)
from mddnet.cli.train import main
main()
"""


def environment(**more):
    return {**os.environ, "OMP_NUM_THREADS": "1", "COLUMNS": "200", **more}


def run(*words, script="train.py", env=None, **options):
    """The finished process, with both streams in ``stdout``."""
    return execute([sys.executable, ROOT / script, *words], env=env or environment(), **options)


def execute(command, cwd=ROOT, **options):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    return subprocess.run(command, cwd=cwd, text=True, timeout=PATIENCE, check=False, **streams, **options)


def succeeds(done):
    assert done.returncode == 0, done.stdout
    return done.stdout


def fails(done):
    assert done.returncode == 1, done.stdout
    assert "Traceback" not in done.stdout, done.stdout
    return done.stdout


def wait_until(condition, process=None):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert process is None or process.poll() is None, process.log.read_text()
        assert time.monotonic() < deadline
        time.sleep(0.02)


@contextmanager
def started(folder, *words, program=("train.py",), name="log"):
    """A training process in a group of its own, as a shell would start it. Its output is in ``process.log``."""
    log = folder / f"{name}.txt"
    with log.open("w") as file:
        process = subprocess.Popen(
            [sys.executable, *program, *words],
            cwd=ROOT,
            env=environment(),
            stdout=file,
            stderr=subprocess.STDOUT,
            start_new_session=True,
            # Tests run as a background job ignore Ctrl-C, and the process would inherit that.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        )
    process.log = log
    try:
        yield process
    finally:
        process.kill()
        process.wait()


@contextmanager
def halted(folder, event, pattern, count, *words):
    """A training process that has come to that point. It goes on once ``process.marker`` is removed."""
    marker = folder / "halted"
    with started(folder, *words, program=("-c", _HALTING, event, pattern, str(count), str(marker))) as process:
        process.marker = marker
        wait_until(marker.exists, process)
        yield process


def children(process):
    return psutil.Process(process.pid).children(recursive=True)


def have_ended(processes):
    def has_ended(process):
        try:
            return process.status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True

    return all(has_ended(process) for process in processes)


def stamps(folder, pattern="**/*"):
    """Changes if a file is written again, even with the same content."""
    return {path: (path.stat().st_ino, path.stat().st_mtime_ns) for path in folder.glob(pattern)}
