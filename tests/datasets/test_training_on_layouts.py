"""From a folder in each real layout to a finished run. All samples are simulated."""

import re

import pytest

from mddnet.cli.config import compose_config
from mddnet.runs.training import train
from mddnet.storage import read_csv, read_json
from tests.support.layouts.bids import write_bids
from tests.support.layouts.cavanagh import write_ds003478, write_predict, write_real_ds003478
from tests.support.layouts.files import read_tsv
from tests.support.layouts.lemon import write_lemon
from tests.support.layouts.listed import write_connectomes, write_table
from tests.support.layouts.modma import write_modma
from tests.support.layouts.mumtaz import write_mumtaz

QUICK = ("model=bandpower", "protocol.folds=2", "preprocess.asr_cutoff=null", "workers=1")
slow = pytest.mark.slow


def run(folder, *words):
    train(compose_config([*words, f"output_dir={folder / 'run'}", f"cache_dir={folder.parent / 'cache'}"]))
    return folder / "run"


def people(finished):
    return set(read_csv(finished / "predictions.csv")["subject"])


def figure(finished, name):
    return read_json(finished / "metrics.json")["subject"][name]["value"]


@pytest.mark.parametrize(
    ("name", "writer", "arguments", "target", "n_people"),
    [
        pytest.param("table", write_table, (), None, 8, marks=slow),
        pytest.param("bids", write_bids, (), None, 8, marks=slow),
        pytest.param("cavanagh", write_ds003478, (), None, 8, marks=slow),
        pytest.param("cavanagh", write_predict, (), "stai", 9, marks=slow),
        pytest.param("modma", write_modma, ("mat",), None, 8, marks=slow),
        pytest.param("modma", write_modma, ("bids",), "phq9", 8, marks=slow),
        pytest.param("lemon", write_lemon, ("raw",), "hdrs", 6, marks=slow),
        pytest.param("lemon", write_lemon, ("preprocessed",), "hdrs", 7, marks=slow),
    ],
)
def test_each_loader_trains_on_its_layout(tmp_path, name, writer, arguments, target, n_people):
    root = writer(tmp_path / "data", *arguments)
    before = {path: path.stat().st_mtime_ns for path in root.rglob("*")}
    task = ["task=regression", f"task.target={target}"] if target else []
    finished = run(tmp_path, f"dataset={name}", f"dataset.root={root}", *QUICK, *task)
    assert len(people(finished)) == n_people
    assert {path: path.stat().st_mtime_ns for path in root.rglob("*")} == before


def test_the_dry_run_names_the_same_people_as_the_real_one(tmp_path, capsys):
    words = ("dataset=mumtaz", f"dataset.root={write_mumtaz(tmp_path / 'data')}", *QUICK)
    run(tmp_path, *words, "dry_run=true")
    used, left_out = capsys.readouterr().out.split("Would leave out", 1)
    finished = run(tmp_path, *words)
    assert set(re.findall(r"(?:H|MDD) S\d+", used)) == people(finished)
    assert len(people(finished)) == 8
    assert "H S30" in left_out
    assert not any(b"Simulated_Name" in path.read_bytes() for path in finished.rglob("*") if path.is_file())


@slow
def test_connectomes_train(tmp_path):
    root = write_connectomes(tmp_path / "data")
    words = ("dataset=connectomes", f"dataset.root={root}", "model=cpm_svr", "task=regression")
    assert figure(run(tmp_path, *words, f"features.subjects_dir={tmp_path}"), "pearson") > 0.9


@slow
def test_combined_holds_out_one_dataset_at_a_time(tmp_path):
    root = tmp_path / "data"
    write_mumtaz(root / "mumtaz")
    write_ds003478(root / "cavanagh")
    write_modma(root / "modma", "mat")
    members = ("dataset=combined", "dataset.members=[mumtaz,cavanagh,modma]", f"dataset.root={root}")
    finished = run(tmp_path, *members, "protocol=leave_dataset_out", *(w for w in QUICK if "protocol" not in w))
    folds = read_csv(finished / "predictions.csv").groupby("fold")["subject"]
    assert sorted([subject.split("/")[0] for subject in fold] for _, fold in folds) == [
        [name] * 8 for name in ("cavanagh", "modma", "mumtaz")
    ]


@pytest.fixture(scope="module")
def sixteen(shared_data, tmp_path_factory):
    """The first eight low and eight high scorers of ds003478, with a coupling only while their eyes are closed."""
    rows = read_tsv(shared_data / "ds003478/participants.tsv")
    low = [row["participant_id"] for row in rows if float(row["BDI"]) < 7]
    high = [row["participant_id"] for row in rows if float(row["BDI"]) > 13]
    return write_real_ds003478(shared_data / "ds003478", tmp_path_factory.mktemp("ds003478"), low[:8] + high[:8])


@slow
@pytest.mark.parametrize(
    ("task", "metric", "least"), [("classification", "auroc", 0.95), ("regression", "pearson", 0.8)]
)
def test_the_headline_command_finds_an_eyes_closed_effect_in_sixteen_people(sixteen, tmp_path, task, metric, least):
    finished = run(tmp_path, "dataset=cavanagh", f"dataset.root={sixteen}", "model=pmswc_cnn", f"task={task}")
    assert len(people(finished)) == 16
    assert figure(finished, metric) >= least
