import os
import signal

import pytest
from threadpoolctl import threadpool_limits

from mddnet import UserError
from mddnet.storage import read_json
from tests.support.commands import (
    BANDPOWER,
    CNN,
    PATIENCE,
    children,
    fails,
    halted,
    have_ended,
    run,
    stamps,
    started,
    succeeds,
    wait_until,
)
from tests.support.studies import train

pytestmark = pytest.mark.posix
resource = pytest.importorskip("resource", reason="needs a POSIX system")

RESULTS = ("predictions.csv", "window_predictions.csv", "metrics.json", "splits.csv")
# The second epoch of the second fold is about to be logged.
MID_FOLD = ("open", "*repeat0_fold1*tfevents*", 2)


def train_here(folder, *words):
    """In this process, which has the libraries loaded already; with one thread, as the others have."""
    import torch  # noqa: F401  The limit reaches only the libraries that are loaded.

    with threadpool_limits(1):
        train(folder, *words)
    return folder


def results(folder):
    assert read_json(folder / "run.json")["finished"]
    return [(folder / name).read_bytes() for name in RESULTS]


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    return results(train_here(tmp_path_factory.mktemp("undisturbed"), *BANDPOWER))


@pytest.fixture(scope="module")
def undisturbed_cnn(tmp_path_factory):
    return results(train_here(tmp_path_factory.mktemp("undisturbed_cnn"), *CNN))


def test_killed_while_making_features(tmp_path, undisturbed):
    out, cache = tmp_path / "run", tmp_path / "cache"
    words = (*BANDPOWER, f"cache_dir={cache}")
    with halted(tmp_path, "os.rename", "*/features/*.bin", 4, *words, f"output_dir={out}", "workers=1") as process:
        process.kill()
    finished = stamps(cache, "features/*.json")
    assert len(finished) == 3
    assert list(cache.glob("features/.*.partial"))

    assert results(train_here(out, *words)) == undisturbed
    assert finished.items() <= stamps(cache, "features/*.json").items()
    assert not list(cache.glob("features/.*.partial"))


def test_killed_in_mid_fold(tmp_path, undisturbed_cnn):
    out = tmp_path / "run"
    with halted(tmp_path, *MID_FOLD, *CNN, f"output_dir={out}") as process:
        process.kill()
    first_fold = stamps(out, "tensorboard/repeat0_fold0/*")
    assert first_fold
    assert len(list(out.glob(".resume/*/test/*.json"))) == 1

    with pytest.raises(UserError, match=r"interrupted run with other settings \(seed=0\)"):
        train_here(out, *CNN, "seed=1")
    assert results(train_here(out, *CNN)) == undisturbed_cnn
    assert stamps(out, "tensorboard/repeat0_fold0/*") == first_fold


@pytest.mark.slow
def test_killed_while_folds_run_side_by_side(tmp_path, undisturbed_cnn):
    out = tmp_path / "run"
    # This process stops in the first fold, and its worker finishes the second.
    with halted(tmp_path, "open", "*repeat0_fold0*tfevents*", 2, *CNN, "workers=2", f"output_dir={out}") as process:
        wait_until(lambda: any(out.glob(".resume/*/test/1.json")), process)
        workers = children(process)
        process.kill()
    wait_until(lambda: have_ended(workers))
    second_fold = stamps(out, "tensorboard/repeat0_fold1/*")
    assert results(train_here(out, *CNN)) == undisturbed_cnn
    assert stamps(out, "tensorboard/repeat0_fold1/*") == second_fold


def test_killed_while_writing_and_then_repeated(tmp_path, undisturbed):
    out = tmp_path / "run"
    words = (*BANDPOWER, f"output_dir={out}")
    with halted(tmp_path, "os.rename", "*/metrics.json", 1, *words) as process:
        with pytest.raises(UserError, match="Another run is writing"):
            train_here(out, *BANDPOWER)
        process.kill()
    assert list(out.glob(".metrics.json.*.partial"))

    assert results(train_here(out, *BANDPOWER)) == undisturbed
    assert not list(out.rglob("*.partial"))
    before = stamps(tmp_path)
    assert "already finished" in succeeds(run(*words))
    assert stamps(tmp_path) == before


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM], ids=lambda stop: stop.name)
def test_a_signal_in_mid_fold_keeps_no_half_trained_fold(tmp_path, undisturbed_cnn, stop):
    out = tmp_path / "run"
    with halted(tmp_path, *MID_FOLD, *CNN, f"output_dir={out}") as process:
        process.send_signal(stop)
        assert process.wait(PATIENCE) == 128 + stop
    assert f"Interrupted. The same command with output_dir={out} carries on." in process.log.read_text()
    assert "Traceback" not in process.log.read_text()
    assert len(list(out.glob(".resume/*/test/*.json"))) == 1
    assert results(train_here(out, *CNN)) == undisturbed_cnn


@pytest.mark.slow
@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL], ids=lambda stop: stop.name)
def test_workers_end_with_the_run(tmp_path, stop):
    cache = tmp_path / "cache"
    words = (*BANDPOWER, "dataset.people=24", "workers=2", f"cache_dir={cache}", f"output_dir={tmp_path / 'run'}")
    with started(tmp_path, *words) as process:
        wait_until(lambda: any(cache.glob("clean/*.lock")), process)
        workers = children(process)
        assert len(workers) >= 2
        (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)  # Ctrl-C reaches the whole group.
        assert process.wait(PATIENCE) == (130 if stop == signal.SIGINT else -stop)
    wait_until(lambda: have_ended(workers))
    assert "Traceback" not in process.log.read_text()


def disk_of(size):
    return lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


@pytest.mark.slow
def test_a_full_disk_in_the_workers_and_in_the_report(tmp_path, undisturbed):
    out, cache = tmp_path / "run", tmp_path / "cache"
    words = (*BANDPOWER, f"cache_dir={cache}", f"dataset.root={tmp_path}")
    command = (*words, "workers=2", f"output_dir={out}")
    assert "the disk is full" in fails(run(*command, preexec_fn=disk_of(50_000)))
    train_here(tmp_path / "simulated", *BANDPOWER, f"dataset.root={tmp_path}", "dry_run=true")

    message = fails(run(*command, preexec_fn=disk_of(50_000)))
    assert f"The disk is full while writing {cache / 'clean'}" in message
    train_here(tmp_path / "cached", *words)

    message = fails(run(*command, preexec_fn=disk_of(50_000)))
    assert f"The disk is full while writing {out / 'figures'}" in message
    assert not list(tmp_path.rglob("*.partial"))
    succeeds(run(*command))
    assert results(out) == undisturbed


@pytest.mark.slow
@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux")
def test_a_full_disk_while_logging_an_epoch(tmp_path, undisturbed_cnn):
    out = tmp_path / "run"
    with halted(tmp_path, *MID_FOLD, *CNN, f"output_dir={out}") as process:
        (events,) = out.glob("tensorboard/repeat0_fold1/*")
        with events.open("ab") as file:
            file.truncate(50_000)
        resource.prlimit(process.pid, resource.RLIMIT_FSIZE, (50_000, 50_000))
        process.marker.unlink()
        assert process.wait(PATIENCE) == 1
    assert f"The disk is full while writing {events}" in process.log.read_text()
    assert "Traceback" not in process.log.read_text()
    assert results(train_here(out, *CNN)) == undisturbed_cnn


@pytest.mark.slow
def test_two_runs_that_share_a_cache_make_each_entry_once(tmp_path, undisturbed):
    cache = tmp_path / "cache"
    words = (*BANDPOWER, f"cache_dir={cache}", "workers=1")
    with halted(tmp_path, "os.rename", "*/features/*.bin", 1, *words, f"output_dir={tmp_path / 'a'}") as first:
        with started(tmp_path, *words, f"output_dir={tmp_path / 'b'}", name="second") as second:
            wait_until(lambda: len(stamps(cache, "features/*.json")) == 7, second)
            by_second = stamps(cache, "features/*.json")
            first.marker.unlink()
            assert second.wait(PATIENCE) == 0
        assert first.wait(PATIENCE) == 0
    assert by_second.items() < stamps(cache, "features/*.json").items()
    assert results(tmp_path / "a") == results(tmp_path / "b") == undisturbed
