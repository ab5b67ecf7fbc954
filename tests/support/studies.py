"""Small simulated cohorts, as samples and as whole runs."""

from unittest import mock

import numpy as np

import mddnet
from mddnet.cli.config import compose_config
from mddnet.cohort.sample import Block, Sample
from mddnet.cohort.study import Study
from mddnet.runs.job import TrainJob

TINY = ("dataset.people=8", "dataset.seconds=20", "preprocess.asr_cutoff=null", "protocol.folds=2")


def quietly(command, output_dir, *overrides):
    """Run without drawing the report, which takes longer than all the rest."""
    with mock.patch("mddnet.report.write_report"):
        return command(f"output_dir='{output_dir}'", "workers=1", *overrides)


def train(output_dir, *overrides):
    return quietly(mddnet.train, output_dir, *overrides)


def evaluate(output_dir, *overrides):
    return quietly(mddnet.evaluate, output_dir, *overrides)


def study(*overrides):
    """The job, samples and layout that these words give."""
    job = TrainJob.of(compose_config(["workers=1", *overrides]))
    found = Study.screen(job.dataset, job.goal, job.preprocessing, job.extractor, job.shared)
    found.make_features()
    return job, found.samples, found.layout


def people(targets, windows=3, features=2, seed=0):
    rng = np.random.default_rng(seed)
    return [
        Sample(f"p{number:03}", (Block(rng.normal(size=(windows, features))),), float(target))
        for number, target in enumerate(targets)
    ]
