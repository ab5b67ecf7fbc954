"""Feeding a network from the feature cache, a few windows at a time."""

from collections import Counter
from collections.abc import Sequence

import numpy as np
import torch
from lightning import LightningDataModule
from torch.utils.data import DataLoader, Dataset, DistributedSampler

from mddnet.cohort.sample import Block, Sample, targets_of
from mddnet.cohort.study import FeatureSet
from mddnet.presets import preset
from mddnet.settings import Task

# Features (batch, ...), targets (batch,) and loss weights (batch,).
Batch = tuple[torch.Tensor, torch.Tensor, torch.Tensor]


def example_weights(samples: Sequence[Sample], task: Task) -> np.ndarray:
    """Loss weights with mean 1, under which each person counts alike, and so does each class."""
    examples_of = Counter(sample.subject for sample in samples)
    weights = np.array([1 / examples_of[sample.subject] for sample in samples])
    if task == "classification":
        targets = targets_of(samples)
        for label in np.unique(targets):
            weights[targets == label] /= weights[targets == label].sum()
    return weights / weights.mean()


def set_aside(samples: Sequence[Sample], share: float, seed: int) -> tuple[list[Sample], list[Sample]]:
    """Training and validation samples: different people, the latter spread over the range of targets."""
    targets = {sample.subject: sample.target for sample in samples}
    subjects = list(targets)
    order = np.lexsort((np.random.default_rng(seed).random(len(subjects)), np.array(list(targets.values()))))
    count = min(max(round(share * len(subjects)), 2), len(subjects) // 2) if share else 0
    aside = {subjects[order[int((n + 0.5) * len(subjects) / count)]] for n in range(count)}
    return [s for s in samples if s.subject not in aside], [s for s in samples if s.subject in aside]


def repeated(samples: Sequence[Sample], least: int) -> list[Sample]:
    """A small cohort, as often as it takes to give an epoch ``least`` examples."""
    return list(samples) * -(-least // len(samples))


def read_means(samples: Sequence[Sample]) -> torch.Tensor:
    """The mean window of each sample, float32 (samples, ...)."""
    means = torch.empty(len(samples), *samples[0].blocks[0].values.shape[1:])
    for mean, sample in zip(means, samples, strict=True):
        if sample.n_windows == 1:  # PyTorch widens half precision many times faster than NumPy.
            block = sample.blocks[0]
            mean.copy_(torch.from_numpy(block.values[block.indices])[0])
        else:
            mean.copy_(torch.from_numpy(sample.mean()))
    return means


class Examples(Dataset):
    """Each example is the mean of a sample's windows: all of them, or a new random bag each time."""

    def __init__(self, samples: Sequence[Sample], weights: np.ndarray, bag: int | None, seed: Sequence[int]) -> None:
        self.samples, self.bag, self.rng = samples, bag, np.random.default_rng(seed)
        self.targets = torch.tensor(targets_of(samples), dtype=torch.float32)
        self.weights = torch.tensor(weights, dtype=torch.float32)

    def __len__(self) -> int:
        return len(self.samples)

    def __getitems__(self, numbers: list[int]) -> Batch:
        chosen = [self.samples[number] for number in numbers]
        features = read_means(chosen) if self.bag is None else torch.stack([self._bag_mean(s) for s in chosen])
        return features, self.targets[numbers], self.weights[numbers]

    def _bag_mean(self, sample: Sample) -> torch.Tensor:
        assert self.bag is not None
        bag = sample.subset(self.rng.permutation(sample.n_windows)[: self.bag])
        total = torch.zeros(bag.blocks[0].values.shape[1:])
        for block in bag.blocks:
            for window in torch.from_numpy(block.values[block.indices]):
                total += window
        return total.div_(bag.n_windows)


def _as_given(batch: Batch) -> Batch:
    return batch


class SampleDataModule(LightningDataModule):
    """Training and validation examples, read from the cache as each batch is needed.

    Args:
        people: The training samples, each once.
        training: The examples of one epoch; a sample that is listed twice is drawn twice.
        bag: How many of a sample's windows are averaged into a training example; None for all.
    """

    def __init__(
        self,
        people: Sequence[Sample],
        training: Sequence[Sample],
        validation: Sequence[Sample],
        bag: int | None,
        batch_size: int,
        balanced: bool,
        task: Task,
        seed: int,
    ) -> None:
        super().__init__()
        self.people, self.training, self.validation = people, training, validation
        self.bag, self.batch_size, self.balanced, self.task, self.seed = bag, batch_size, balanced, task, seed

    def _examples(self, samples: Sequence[Sample], bag: int | None) -> Examples:
        rank = self.trainer.global_rank if self.trainer else 0
        weights = example_weights(samples, self.task) if self.balanced else np.ones(len(samples))
        return Examples(samples, weights, bag, (self.seed, rank))

    def train_dataloader(self) -> DataLoader:
        """DDP's processes share each batch. No example is repeated to even them out, as Lightning's sampler would."""
        examples = self._examples(self.training, self.bag)
        rank, ranks = (self.trainer.global_rank, self.trainer.world_size) if self.trainer else (0, 1)
        batch_size = max(self.batch_size // ranks, 2)
        return DataLoader(
            examples,
            batch_size=batch_size,
            shuffle=ranks == 1,
            sampler=DistributedSampler(examples, ranks, rank, seed=self.seed, drop_last=True) if ranks > 1 else None,
            # Batch normalisation cannot learn from a last batch of one or two.
            drop_last=len(examples) // ranks > batch_size,
            collate_fn=_as_given,  # type: ignore[arg-type]
            generator=torch.Generator().manual_seed(self.seed),
        )

    def val_dataloader(self) -> DataLoader | list[DataLoader]:
        """Each of DDP's processes scores all of it, so that every person weighs the same."""
        if not self.validation:
            return []
        return DataLoader(self._examples(self.validation, None), batch_size=self.batch_size, collate_fn=_as_given)  # type: ignore[arg-type]


class PersonDataModule(SampleDataModule):
    """A LightningDataModule of what `load_features` returns, with whole people set aside for validation.

    A batch is features (batch, ...), targets (batch,), and weights (batch,) under which people and classes count alike.
    `NetworkModule` has an example.

    Args:
        data: With a row for each person or for each window.
        validation_share: Of the people, spread over the targets. They are listed in ``validation_subjects``.
        seed: Decides who they are, and the order of the batches.
    """

    def __init__(
        self,
        data: FeatureSet,
        validation_share: float = 0.2,
        batch_size: int = preset("model", "torch")["batch_size"],
        seed: int = 0,
    ) -> None:
        rows = [
            Sample(str(subject), (Block(data.X, rows=np.array([row])),), float(target))
            for row, (subject, target) in enumerate(zip(data.groups, data.y, strict=True))
        ]
        training, validation = set_aside(rows, validation_share, seed)
        super().__init__(training, training, validation, None, batch_size, True, data.task, seed)
        self.validation_subjects = sorted({sample.subject for sample in validation})

    def predict_dataloader(self) -> DataLoader | list[DataLoader]:
        """The validation people's rows, in their order in ``data``."""
        return self.val_dataloader()
