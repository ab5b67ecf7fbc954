"""Tables given as columns, beside empty recordings, and their cohorts without composing a configuration."""

from mddnet.cohort.goal import Goal
from mddnet.datasets import Bids, Table
from mddnet.datasets.base import Request
from tests.support.layouts.files import write_rows


def _write(path, columns):
    write_rows(path, [list(columns), *map(list, zip(*columns.values(), strict=True))])


def _count(columns):
    return len(next(iter(columns.values())))


def write_table(root, columns):
    rows = range(_count(columns))
    _write(
        root / "participants.csv", {"subject": [f"p{n}" for n in rows], "file": [f"{n}.edf" for n in rows]} | columns
    )
    for n in rows:
        (root / f"{n}.edf").touch()
    return root


def write_bids(root, columns, **phenotypes):
    ids = {"participant_id": [f"sub-{n}" for n in range(_count(columns))]}
    _write(root / "participants.tsv", ids | columns)
    for name, own in phenotypes.items():
        _write(root / f"phenotype/{name}.tsv", ids | own)
    for subject in ids["participant_id"]:
        write_rows(root / f"{subject}/eeg/{subject}_task-EC_eeg.edf", [])
    return root


def listed(root, target="diagnosis", **settings):
    goal, kind = Goal.for_target(target), Bids if any(root.glob("sub-*")) else Table
    return kind(root, **settings).load(Request(goal.name, goal.target, root))
