"""The CNN's training speed when fed from the feature cache, against the same batches already in memory."""

import tempfile
import time
from pathlib import Path
from statistics import median
from unittest import mock

import numpy as np

from mddnet.cli.config import compose_config
from mddnet.cohort.sample import Block, Sample
from mddnet.console import quiet_libraries
from mddnet.features.cache import Cache
from mddnet.io.channels import STANDARD_19
from mddnet.models.base import FitContext, make_model
from mddnet.models.neural.data import Examples

PEOPLE, WINDOWS, ROUNDS = 27, 40, 2
CASES = {
    "default": (["trainer.max_epochs=5"], ["plv", "mswc"]),
    "bags of 12": (["model.bag=12", "trainer.max_epochs=5"], ["plv", "mswc"]),
    "li2024": (["experiment=li2024", "trainer.max_epochs=4"], ["sum"]),
}


def cached_people(folder: Path, parts: int) -> list[Sample]:
    rows = np.random.default_rng(0).random((PEOPLE, WINDOWS, parts, 225, 171), np.float32).astype(np.float16)
    entries = [Cache(folder).get_or_make(f"{parts}-{n}", lambda n=n: ({}, [rows[n]])) for n in range(PEOPLE)]
    return [Sample(str(n), (Block(entry.array),), n % 2) for n, entry in enumerate(entries)]


def epoch_seconds(words: list[str], parts: list[str], samples: list[Sample]) -> float:
    config, ends = compose_config(words), []
    layout = {"parts": parts, "frequencies": list(range(225)), "channels": list(STANDARD_19)}
    context = FitContext(0, config["trainer"], after_epoch=lambda *_: ends.append(time.perf_counter()))
    with quiet_libraries():
        make_model(config["model"], "classification", layout).fit(samples, context)
    return median(np.diff(ends))


def first_batches_again() -> object:
    """Stands in for reading: after four real batches, those are handed out in turn."""
    read, kept = Examples.__getitems__, []

    def from_memory(examples: Examples, numbers: list[int]) -> object:
        kept.append(read(examples, numbers) if len(kept) < 4 else kept.pop(0))
        return kept[-1]

    return mock.patch.object(Examples, "__getitems__", from_memory)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, (words, parts) in CASES.items():
            samples, cached, in_memory = cached_people(Path(folder), len(parts)), [], []
            for _ in range(ROUNDS):
                cached.append(epoch_seconds(words, parts, samples))
                with first_batches_again():
                    in_memory.append(epoch_seconds(words, parts, samples))
            fed, best = median(cached), median(in_memory)
            print(f"{name}: an epoch takes {fed:.2f} s from the cache and {best:.2f} s from memory: {best / fed:.0%}")


if __name__ == "__main__":
    main()
