import os
import shutil
import subprocess
import sys
from collections import Counter
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
import requests

from mddnet.cli.config import compose_config
from mddnet.errors import UserError
from mddnet.io import download
from mddnet.io.download import Download
from tests.support.cohorts import kept, load, reasons
from tests.support.file_server import serving, write_file_list
from tests.support.layouts.cavanagh import write_ds003478
from tests.support.layouts.files import read_tsv

NAME = "H S1 EC.edf"
SIZE = 400_000


@pytest.fixture(autouse=True)
def data_dir(tmp_path, monkeypatch):
    monkeypatch.setenv("MDDNET_DATA_DIR", str(tmp_path / "data"))
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    return tmp_path / "data"


def mirror(server, tmp_path):
    file_list = write_file_list(tmp_path / "files.tsv", server.files)
    return [
        f"dataset.download.{word}" for word in (f"base_url={server.url}", f"file_list={file_list}", "wait_seconds=0")
    ]


@pytest.fixture
def server():
    rng = np.random.default_rng(0)
    with serving(
        {name: rng.bytes(SIZE) for name in (NAME, "H S1 EO.edf", "MDD S7  EC.edf", "H S1 TASK.edf")}
    ) as server:
        yield server


@pytest.fixture
def fetch(server, tmp_path):
    return lambda *more, **request: load("mumtaz", None, *mirror(server, tmp_path), *more, **request)


def test_only_the_condition_is_fetched_once_and_its_size_is_announced(server, fetch, capsys):
    cohort = fetch()
    assert "2 file(s), 800.0 kB" in capsys.readouterr().out
    assert {r.subject: r.source.path.read_bytes() for r in cohort.recordings} == {
        "H S1": server.files[NAME],
        "MDD S7": server.files["MDD S7  EC.edf"],
    }
    assert fetch() == cohort
    assert len(server.requests) == 2


def test_a_dry_run_fetches_nothing_and_counts_the_bytes(server, fetch):
    assert [r.download_bytes for r in fetch(dry_run=True).recordings] == [SIZE, SIZE]
    assert not server.requests
    fetch()
    assert [r.download_bytes for r in fetch(dry_run=True).recordings] == [0, 0]


def test_a_cut_download_resumes_in_the_next_run(server, fetch, data_dir):
    server.faults[NAME] = ["cut"]
    with pytest.raises(UserError, match="connection was cut"):
        fetch("dataset.download.retries=0")
    assert not (data_dir / "mumtaz" / NAME).exists()
    fetch()
    assert 0 < int(server.requests[1][1].removeprefix("bytes=").rstrip("-")) <= SIZE // 2
    assert (data_dir / "mumtaz" / NAME).read_bytes() == server.files[NAME]


@pytest.mark.parametrize(
    "faults", [["cut", "cut"], [503, 503], ["damaged"], ["cut", "no ranges"], ["cut", "damaged"], ["cut", 416]], ids=str
)
def test_passing_faults_are_retried(server, fetch, data_dir, faults):
    server.faults[NAME] = list(faults)
    fetch()
    assert not server.faults[NAME]
    assert (data_dir / "mumtaz" / NAME).read_bytes() == server.files[NAME]


@pytest.mark.parametrize(("fault", "cause", "attempts"), [("damaged", "checksum", 5), (503, "503", 5), (404, "404", 1)])
def test_a_lasting_fault_stops_with_the_way_out(server, fetch, data_dir, fault, cause, attempts):
    server.faults[NAME] = [fault] * 20
    with pytest.raises(UserError, match=f"{NAME}.*{cause}.*dataset.root"):
        fetch()
    assert len(server.requests) == attempts
    assert not list(data_dir.rglob("*.edf"))


@pytest.mark.parametrize("answered", [True, False])
def test_an_outage_is_waited_out_for_minutes_and_announced(server, fetch, monkeypatch, capsys, answered):
    waits, get = [], requests.Session.get

    def refusing_for_100_seconds(*arguments, **keys):
        if sum(waits) < 100 or not answered:
            raise requests.ConnectionError
        return get(*arguments, **keys)

    monkeypatch.setattr(download, "time", SimpleNamespace(sleep=waits.append))
    monkeypatch.setattr(requests.Session, "get", refusing_for_100_seconds)
    with nullcontext() if answered else pytest.raises(UserError, match="does not answer"):
        assert len(fetch("dataset.download.wait_seconds=1").recordings) == 2
    assert (100 if answered else 240) <= sum(waits) < 300 and "Trying again for 4 min" in capsys.readouterr().out


@pytest.mark.parametrize("status", [202, 403])
def test_a_check_for_robots_sends_the_download_to_the_other_address(server, fetch, monkeypatch, status):
    server.faults[NAME] = [status] * 20
    with serving(server.files) as other:
        monkeypatch.setattr(download, "_OTHER_ADDRESSES", {server.url: other.url})
        assert len(fetch().recordings) == 2
    assert (len(server.requests), len(other.requests)) == (1, 2)


def test_the_official_mumtaz_address_has_another():
    assert compose_config(["dataset=mumtaz"])["dataset"]["download"]["base_url"] in download._OTHER_ADDRESSES


def test_a_file_damaged_on_disk_is_fetched_again(server, fetch, data_dir):
    fetch()
    path = data_dir / "mumtaz" / NAME
    before = path.stat()
    path.write_bytes(bytes(SIZE))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns + 10**9))
    fetch()
    assert path.read_bytes() == server.files[NAME]


def test_offline_the_message_says_what_to_put_where_and_that_works(tmp_path, data_dir):
    with serving({NAME: b"samples"}) as stopped:
        words = mirror(stopped, tmp_path)
    with pytest.raises(UserError, match=f"offline.*figshare article 4244171.*{data_dir / 'mumtaz'}"):
        load("mumtaz", None, *words)
    (data_dir / "mumtaz" / NAME).write_bytes(b"samples")
    assert len(load("mumtaz", None, *words).recordings) == 1


def test_too_little_space_or_no_scores_stop_before_any_request(server, fetch, monkeypatch, tmp_path):
    with pytest.raises(UserError, match="no scores"):
        fetch(task="regression", target="bdi")
    usage = shutil.disk_usage(tmp_path)._replace(free=SIZE)
    monkeypatch.setattr(shutil, "disk_usage", lambda folder: usage)
    with pytest.raises(UserError, match=r"needs 800.0 kB.*400.0 kB free.*MDDNET_DATA_DIR"):
        fetch()
    assert not server.requests


def test_two_processes_fetch_each_file_once(server, tmp_path, data_dir):
    script = (
        "import sys; from pathlib import Path; from mddnet.io.download import Download\n"
        "d = Download(base_url=sys.argv[1], file_list=sys.argv[2], retries=1, wait_seconds=1, timeout_seconds=30)\n"
        "d.fetch(list(d.files('mumtaz').values()), Path(sys.argv[3]), 'it')"
    )
    server.faults[NAME] = [503]  # The first process holds the folder while it waits to retry.
    command = [
        sys.executable,
        "-c",
        script,
        server.url,
        write_file_list(tmp_path / "files.tsv", server.files),
        data_dir,
    ]
    assert [process.wait(120) for process in [subprocess.Popen(command) for _ in range(2)]] == [0, 0]
    assert Counter(name for name, _ in server.requests) == dict.fromkeys(server.files, 1) | {NAME: 2}
    assert all((data_dir / name).read_bytes() == content for name, content in server.files.items())


def test_cavanagh_fetches_the_first_run_of_the_people_that_the_task_uses(tmp_path):
    root = write_ds003478(tmp_path / "remote", scores=(0, 20), block_seconds=3)
    with serving({p.relative_to(root).as_posix(): p.read_bytes() for p in root.rglob("*.*")}) as server:
        planned = load("cavanagh", None, *mirror(server, tmp_path), dry_run=True)
        assert server.requests == [("participants.tsv", None)]
        fetched = load("cavanagh", None, *mirror(server, tmp_path))
    names = [name for name, _ in server.requests[1:]]
    assert sorted(names) == [
        f"{subject}/eeg/{subject}_task-Rest_run-01_{ending}"
        for subject in ("sub-001", "sub-002")
        for ending in ("eeg.fdt", "eeg.set", "events.tsv")
    ]
    assert sum(r.download_bytes for r in planned.recordings) == sum(len(server.files[name]) for name in names)
    assert reasons(planned) == reasons(fetched)
    assert [r.source.spans for r in kept(fetched)] == [r.source.spans for r in kept(load("cavanagh", root))]


def test_the_official_mumtaz_plan_has_each_person_once(server):
    cohort = load("mumtaz", None, f"dataset.download.base_url={server.url}", dry_run=True)
    assert len(cohort.recordings) == cohort.about[0].expected_people == 58
    assert set(reasons(cohort)) == {"H S30", "MDD S34"}
    assert not cohort.warnings


def test_the_official_cavanagh_plan(shared_data):
    with serving({"participants.tsv": (shared_data / "ds003478/participants.tsv").read_bytes()}) as server:
        whole = kept(load("cavanagh", None, f"dataset.download.base_url={server.url}", dry_run=True))
    assert Counter(r.diagnosis for r in whole) == {0: 74, 1: 45}
    assert sum(r.download_bytes for r in whole) == pytest.approx(8e9, rel=0.1)
    listed = Download.parse(compose_config(["dataset=cavanagh"])["dataset"]["download"], "").files("cavanagh")
    for row in read_tsv(shared_data / "ds003478_official_files.tsv")[1:]:
        assert (listed[row["path"]].size, listed[row["path"]].checksum) == (int(row["bytes"]), f"md5:{row['md5']}")
