import multiprocessing
import os
import random
import threading
import time
from functools import partial

import joblib
import numpy as np
import pandas as pd
import psutil
import pytest
import threadpoolctl
import torch
from sklearn.dummy import DummyClassifier

from mddnet import models
from mddnet.errors import UserError
from mddnet.evaluation import meter
from mddnet.parallel import side_by_side, stop_workers, using
from mddnet.storage import read_csv
from mddnet.threads import one_thread
from tests.support.commands import wait_until
from tests.support.objects import cross_validate
from tests.support.studies import TINY, train

CNN = ("trainer.max_epochs=2", "model.least_examples=32", "model.dropout=0.2")
AUDITED = ("model=pmswc_forest", "dataset.people=12", "validation.folds=2", "audit=full", "audit.refits=2")


def results(calls, *shared, workers=2):
    with using(workers):
        return [value for _, value in sorted(side_by_side(calls, *shared, description="Trying"))]


def outputs(folder):
    files = [*folder.glob("*.csv"), *folder.glob("findings/*"), *folder.glob("model/fitted/*"), folder / "audits.json"]
    return {file.name: file.read_bytes() for file in files if file.suffix != ".skops"}


@pytest.mark.parametrize("words", [CNN, AUDITED], ids=["cnn", "forest"])
def test_the_number_of_workers_and_threads_changes_no_byte(tmp_path, words):
    before = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        train(tmp_path / "one", *TINY, *words)
        assert torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(before)
    train(tmp_path / "two", *TINY, *words, "workers=2")
    assert len(outputs(tmp_path / "one")) > 6
    assert outputs(tmp_path / "one") == outputs(tmp_path / "two")


def test_a_notebooks_network_is_trained_in_workers_and_comes_to_no_harm(tmp_path):
    folder = str(tmp_path)

    class Network(torch.nn.Linear):
        def __init__(self, shape):
            super().__init__(shape[0] * shape[1], 1)

        def forward(self, features):
            open(f"{folder}/{os.getpid()}.pid", "w").close()  # noqa: PTH123
            return super().forward(features.flatten(1))

    forward = Network.forward
    cross_validate(tmp_path / "run", models.TorchModel(Network, max_epochs=1), features="bandpower", workers=2)
    assert {file.stem for file in tmp_path.glob("*.pid")} - {str(os.getpid())}
    assert Network.forward is forward


def test_a_model_that_draws_from_the_global_generators_repeats_too(tmp_path):
    class Noisy(DummyClassifier):
        def predict_proba(self, features):
            return np.full((len(features), 2), np.random.rand() * random.random())  # noqa: NPY002

    one, two = (
        cross_validate(tmp_path / str(n), Noisy(), features="bandpower", workers=n, refit=False) for n in (1, 2)
    )
    assert one.table("predictions")["prediction"].nunique() == 2
    pd.testing.assert_frame_equal(one.table("predictions"), two.table("predictions"))


def test_calls_are_shared_with_other_processes_unless_there_is_one_worker():
    assert len(set(results([os.getpid] * 3, workers=3))) > 1
    assert results([os.getpid] * 3, workers=1) == [os.getpid()] * 3


def test_a_users_backend_takes_the_calls_and_its_threads_take_turns():
    def draw():
        torch.manual_seed(0)
        time.sleep(0.05)
        return threading.current_thread().name, torch.rand(1).item()

    with joblib.parallel_config("threading"):
        threads, values = zip(*results([draw] * 4), strict=True)
    assert "MainThread" not in threads and len(set(values)) == 1


def test_what_cannot_be_sent_either_way_is_done_here():
    lock = threading.Lock()
    assert results([os.getpid, lambda: lock and os.getpid()]) == [os.getpid()] * 2
    assert not results([os.getpid, threading.Lock])[1].locked()
    assert results([lambda _: os.getpid()] * 2, lock) == [os.getpid()] * 2


def test_a_workers_error_reads_as_our_own_and_its_death_names_the_way_out():
    def refuse():
        raise UserError("Lower it.")

    with pytest.raises(UserError, match=r"^Lower it\.$"):
        results([os.getpid, refuse])
    with pytest.raises(UserError, match=r"Trying: a worker process was killed.*workers=1"):
        results([os.getpid, partial(os._exit, 9)])
    assert len(set(results([os.getpid] * 2))) == 2


def test_a_worker_that_was_killed_while_idle_is_replaced():
    idle = psutil.Process(results([os.getpid] * 2)[1])
    idle.kill()
    wait_until(lambda: not idle.is_running())
    assert results([os.getpid] * 2)[1] not in (idle.pid, os.getpid())


def test_kept_workers_follow_the_callers_folder_and_environment(tmp_path, monkeypatch):
    worker = results([os.getpid] * 2)[1]
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("LAB_SITE", "north")
    found = results([lambda: (os.getpid(), os.getcwd(), os.environ.get("LAB_SITE"))] * 2)  # noqa: PTH109
    assert found[1] == (worker, str(tmp_path), "north")


def test_a_worker_that_has_grown_is_kept_and_may_start_processes():
    def grow():
        os.ballast = np.ones(50_000_000)  # 400 MB that outlast the call, as a library's would.
        time.sleep(1.1)  # loky's executor looks at a worker's memory once a second.
        return os.getpid(), multiprocessing.current_process().daemon

    worker = results([os.getpid] * 2)[1]
    assert results([int, grow])[1] == (worker, False)
    assert results([os.getpid] * 2)[1] == worker
    stop_workers()


def test_one_thread_limits_every_library_and_restores_it():
    def counts():
        return {torch.get_num_threads(), *(one["num_threads"] for one in threadpoolctl.threadpool_info())}

    with threadpoolctl.threadpool_limits(2):
        with one_thread():
            assert counts() == {1}
        assert 2 in counts()


def test_a_long_run_says_once_what_all_its_fits_will_take(monkeypatch, capsys, tmp_path):
    now = [0.0]
    monkeypatch.setattr(meter, "time", type(time)("time"))
    meter.time.monotonic = lambda: now[0]
    fits = meter.Meter(tmp_path, count=2, later=8)
    for now[0], share in ((30, 0.125), (40, 0.1875), (50, 0.25), (70, 0.5)):
        fits.gauges[0](share)
        fits._estimate()
    assert capsys.readouterr().out == "At this rate, training needs about 26 min more.\n"


@pytest.mark.slow
def test_folds_run_on_a_dask_cluster_with_the_same_predictions(tmp_path):
    from distributed import Client, get_task_stream

    train(tmp_path / "here", *TINY, *CNN)
    cluster = Client(n_workers=2, threads_per_worker=2, host="127.0.0.1", dashboard_address=None)
    with cluster, get_task_stream() as tasks, joblib.parallel_config("dask"):
        train(tmp_path / "there", *TINY, *CNN, "workers=null")
    assert len(tasks.data) >= 3
    pd.testing.assert_frame_equal(*(read_csv(tmp_path / run / "predictions.csv") for run in ("here", "there")))
    assert outputs(tmp_path / "here") == outputs(tmp_path / "there")
