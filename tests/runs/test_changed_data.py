"""Recordings or labels change, and then a finished run is repeated or a sweep is resumed."""

import os
import shutil

import pandas as pd
import pytest

from mddnet import UserError
from mddnet.datasets import Synthetic
from mddnet.datasets.base import Request
from mddnet.runs.sweep import JobRecord, SweepFolder, conclude, rivals
from mddnet.storage import read_json, write_json
from tests.support.studies import train

WORDS = ("dataset=table", "model=dummy", "preprocess.asr_cutoff=null", "protocol.folds=2", "validation.folds=2")


def words(root):
    return (*WORDS, "refit=false", "audit.permutations=99", f"dataset.root='{root}'")


@pytest.fixture(scope="module")
def original(tmp_path_factory):
    """A copy of eight people's data with a spare recording, the place where they were trained on, and that run."""
    home = tmp_path_factory.mktemp("changed")
    cohort = Synthetic(people=9, seconds=12).load(Request("classification", "diagnosis", home))
    kept = cohort.recordings[0].source.path.parent
    table = pd.read_csv(kept / "participants.csv")
    table[:8].assign(remark=[f"seen by doctor {n}" for n in "abcdefgh"]).to_csv(kept / "participants.csv", index=False)
    (kept / table["file"][8]).rename(home / "spare.edf")
    return kept, home / "data", train(home / "run", *words(shutil.copytree(kept, home / "data"))).path


@pytest.fixture(params=["today", "0.3"])
def lab(original, tmp_path, request):
    """The data, copied afresh, and a finished run on them."""
    kept, root, run = original
    shutil.rmtree(root, ignore_errors=True)
    run = shutil.copytree(run, tmp_path / "0")
    if request.param == "0.3":
        (run / "data_digests.json").unlink()
    return shutil.copytree(kept, root), run


def edit(root, change):
    change(pd.read_csv(root / "participants.csv")).to_csv(root / "participants.csv", index=False)


def replace_recording(root):
    """With the same size and date."""
    file = root / "sim-003_closed.edf"
    before = file.stat()
    shutil.copyfile(root.parent / "spare.edf", file)
    os.utime(file, ns=(before.st_atime_ns, before.st_mtime_ns))


def add_person(root):
    shutil.copyfile(root.parent / "spare.edf", root / "new.edf")
    edit(root, lambda table: pd.concat([table, table[:1].assign(subject="new", file="new.edf")]))


CHANGES = {
    "sim-003_closed.edf|recordings differ": replace_recording,
    "other labels for sim": lambda root: edit(root, lambda t: t.assign(diagnosis=t["diagnosis"].to_numpy()[::-1])),
    "other values of age": lambda root: edit(root, lambda table: table.assign(age=table["age"] + 1)),
    "no longer sim-001_closed.edf": lambda root: edit(root, lambda table: table[1:]),
    "new recordings new.edf": add_person,
}


@pytest.mark.parametrize("named", CHANGES)
def test_a_finished_run_is_not_returned_for_other_data(lab, named):
    root, run = lab
    before = (run / "predictions.csv").read_bytes()
    CHANGES[named](root)
    with pytest.raises(UserError, match=f"data have changed.*({named}).*overwrite=true"):
        train(run, *words(root))
    assert (run / "predictions.csv").read_bytes() == before


def test_a_copy_of_the_data_with_another_remark_is_the_same_data(lab, capsys):
    root, run = lab
    edit(root, lambda table: table.assign(remark=table["remark"] + " again"))
    train(run, *words(root))
    assert capsys.readouterr().out.startswith("This run is already finished")


def test_data_that_are_gone_cost_no_finished_run(lab, capsys):
    root, run = lab
    shutil.rmtree(root)
    train(run, *words(root))
    said = capsys.readouterr().out
    assert "data cannot be read" in said and "already finished" in said


def test_untouched_files_are_not_read_again_and_no_choice_mixes_old_and_new_data(lab, tmp_path, monkeypatch, capsys):
    root, old = lab
    replace_recording(root)
    new = train(tmp_path / "1", *words(root)).path
    with monkeypatch.context() as patch:
        patch.setattr("mddnet.runs.data_digests.content_of", None)
        train(new, *words(root))
    runs = [old, new, shutil.copytree(new, tmp_path / "2")]
    assert rivals(runs) == [runs[1:]]
    conclude(SweepFolder(tmp_path), [JobRecord(int(run.name), str(run), {}, "finished") for run in runs], False)
    assert capsys.readouterr().out.count("The data changed between runs 0 and") == 1


@pytest.mark.parametrize("lab", ["today"], indirect=True)
def test_an_interrupted_run_says_that_it_goes_on_with_other_data(lab, capsys):
    root, run = lab
    write_json(run / "run.json", read_json(run / "run.json") | {"finished": False})
    edit(root, lambda table: table.assign(bdi=table["bdi"] + 1))
    train(run, *words(root))
    assert "changed since this run was interrupted (other values of bdi)" in capsys.readouterr().out
