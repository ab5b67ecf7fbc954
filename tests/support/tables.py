"""A lab's own folder of simulated recordings, which a test may change."""

import shutil

import pandas as pd

from mddnet.cli.config import compose_config
from mddnet.cohort.goal import Goal
from mddnet.datasets.base import make_dataset
from mddnet.shared import Shared

QUICK = ("model=bandpower", "preprocess.asr_cutoff=null", "protocol.folds=2")


def lab_folder(folder, *overrides):
    config = compose_config(["dataset.people=8", "dataset.seconds=20", *overrides])
    cohort = make_dataset(config["dataset"]).load(Goal.of(config["task"]).request(Shared.of(config)))
    return shutil.copytree(cohort.recordings[0].source.path.parent, folder)


def rewrite_table(folder, change):
    change(pd.read_csv(folder / "participants.csv")).to_csv(folder / "participants.csv", index=False)
