"""Listing a dataset's cohort, and who in it is used."""

from pathlib import Path

from mddnet.cli.config import compose_config
from mddnet.datasets.base import Request, make_dataset


def load(name, root, *overrides, task="classification", target="diagnosis", dry_run=False):
    """List a cohort as a run would. Only a download from loopback may do without a root."""
    assert root is not None or any("base_url=http://127.0.0.1:" in word for word in overrides)
    words = [f"dataset={name}", *([f"dataset.root='{root}'"] if root else []), *overrides]
    return make_dataset(compose_config(words)["dataset"]).load(Request(task, target, Path("unused"), dry_run))


def kept(cohort):
    return [recording for recording in cohort.recordings if not recording.left_out]


def reasons(cohort):
    return {recording.subject: recording.left_out for recording in cohort.recordings if recording.left_out}
