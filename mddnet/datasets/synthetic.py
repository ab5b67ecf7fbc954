"""A simulated cohort, written as EDF files so that it takes the same path as real data."""

import datetime
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import ClassVar, Literal, Self

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeInt, field_validator, model_validator

from mddnet.datasets.base import About, Cohort, Condition, Dataset, Recording, Request
from mddnet.datasets.simulation import EffectKind, simulate_eeg
from mddnet.errors import UserError
from mddnet.io.channels import EAR_CHANNELS, STANDARD_19, canonical_name
from mddnet.io.source import Source
from mddnet.parallel import side_by_side
from mddnet.storage import atomic, digest, file_digest, read_json, write_csv, write_json

ABOUT = About("synthetic", "Simulated by mddnet; no real person's data.", "BSD-3-Clause", simulated=True)

_LOW_BDI, _HIGH_BDI = (0, 6), (14, 36)
_EXTRA_AT_32 = "AF3 AF4 FC5 FC1 FC2 FC6 CP5 CP1 CP2 CP6 PO3 PO4 Oz"
_EXTRA_AT_60 = "Fpz F5 F1 F2 F6 FT7 FC3 FCz FC4 FT8 C5 C1 C2 C6 TP7 CP3 CPz CP4 TP8 P5 P1 P2 P6 PO7 PO5 POz PO6 PO8"
_LARGEST = (*STANDARD_19, *_EXTRA_AT_32.split(), *_EXTRA_AT_60.split(), "AF7", "AFz", "AF8", "Iz")
MONTAGES = {count: _LARGEST[:count] for count in (19, 32, 60, 64)}


@dataclass(frozen=True)
class _Person:
    subject: str
    seed: int
    diagnosis: int
    bdi: int
    stai: int
    sex: Literal["female", "male"]
    age: int


class Synthetic(Dataset):
    """A simulated cohort with a planted effect. It tests software, and says nothing about depression.

    Its keyword arguments are the keys of ``conf/dataset/synthetic.yaml``.

    Examples:
        >>> cohort = datasets.Synthetic(people=20, effect_kind="power")
    """

    defaults = "dataset/synthetic"

    # Raise it whenever the files change: it is part of their folder's name.
    version: ClassVar[int] = 1

    seed: NonNegativeInt
    people: int = Field(ge=2, le=10_000)
    seconds: int = Field(ge=1, le=3600)
    sfreq: int = Field(ge=32, le=4096)
    montage: tuple[str, ...]
    effect: float = Field(ge=0, le=1)
    effect_kind: EffectKind
    effect_hz: float = Field(ge=1, le=75)
    effect_pair: tuple[str, str]
    confound: Literal["none", "sex", "age", "channels", "mains", "date"]

    @field_validator("montage", "effect_pair", mode="before")
    @classmethod
    def _electrodes(cls, value: object) -> object:
        if isinstance(value, int) and value in MONTAGES:
            return MONTAGES[value]
        if not isinstance(value, list | tuple):
            raise ValueError(f"give a list of electrodes or, for a montage, one of {', '.join(map(str, MONTAGES))}")
        names = tuple(canonical_name(str(label)) for label in value)
        if None in names or len(set(names)) < max(2, len(names)):
            raise ValueError("give at least two different electrodes of the 10-05 system, each once")
        return names

    @model_validator(mode="after")
    def _effect_fits(self) -> Self:
        scalp = set(self.montage) - set(EAR_CHANNELS)
        if self.effect_kind == "coupling" and self.effect > 0 and not scalp.issuperset(self.effect_pair):
            raise ValueError(f"dataset.effect_pair ({', '.join(self.effect_pair)}) must be on dataset.montage's scalp")
        if 2 * self.effect_hz >= self.sfreq:
            raise ValueError(f"dataset.effect_hz={self.effect_hz:g} must be below half of dataset.sfreq={self.sfreq}")
        return self

    def load(self, request: Request) -> Cohort:
        key = digest([self.version, self.model_dump(exclude={"root", "channel_map"})])[:12]
        folder = (self.root or request.cache_dir).expanduser() / f"synthetic-{key}"
        conditions: tuple[Condition, ...] = ("closed", "open") if self.condition == "both" else (self.condition,)
        files = {
            f"{person.subject}_{condition}.edf": (person, condition)
            for person in self._people()
            for condition in conditions
        }
        try:
            self._write(folder, files)
        except OSError as error:
            setting = "dataset.root" if self.root else "cache_dir"
            cause = error.strerror or "the disk is full"  # NumPy reports a short write with no error number.
            raise UserError(
                f"The simulated cohort cannot be written to {folder}: {cause}. Choose another {setting}."
            ) from None
        recordings = tuple(
            Recording(
                subject=person.subject,
                source=Source(folder / file, channel_map=self.channel_map),
                file=file,
                dataset=self.name,
                condition=condition,
                diagnosis=person.diagnosis,
                scores={"bdi": float(person.bdi), "stai": float(person.stai)},
                sex=person.sex,
                age=float(person.age),
                mains=self.mains,
            )
            for file, (person, condition) in files.items()
        )
        return Cohort(recordings, (ABOUT,))

    def _people(self) -> list[_Person]:
        """Two groups of one size, matched for sex and age unless that is the confound, in a random order."""
        rng = np.random.default_rng(self.seed)
        people = []
        ages = rng.integers(18, 46, self.people)
        for number, place in enumerate(rng.permutation(self.people), start=1):
            match, diagnosis = divmod(int(place), 2)
            low, high = _HIGH_BDI if diagnosis else _LOW_BDI
            bdi = int(rng.integers(low, high + 1))
            # As a confound, sex follows the diagnosis in nine people of ten.
            female = (match % 10 != 9) == diagnosis if self.confound == "sex" else match % 2 == 0
            people.append(
                _Person(
                    subject=f"sim-{number:0{max(3, len(str(self.people)))}}",
                    seed=int(rng.integers(2**32)),
                    diagnosis=diagnosis,
                    bdi=bdi,
                    stai=int(np.clip(round(30 + bdi + rng.normal(0, 5)), 20, 80)),
                    sex="female" if female else "male",
                    age=int(ages[match]) + (25 * diagnosis if self.confound == "age" else 0),
                )
            )
        return people

    def _write(self, folder: Path, files: dict[str, tuple[_Person, Condition]]) -> None:
        """Write what is missing or damaged. Two processes write the same bytes atomically, so they need no lock."""
        manifest, table = folder / "checksums.json", folder / "participants.csv"
        try:
            known = dict(read_json(manifest))
        except (FileNotFoundError, TypeError, ValueError):
            known = {}
        stale = [
            path
            for path in (*(folder / file for file in files), table)
            if not path.is_file() or file_digest(path) != known.get(path.name)
        ]
        if table in stale:
            write_csv(table, _participants(files))
        calls = [partial(self._write_edf, path, *files[path.name]) for path in stale if path != table]
        list(side_by_side(calls, description="Simulating the cohort"))
        known |= {path.name: file_digest(path) for path in stale}
        if stale:
            write_json(manifest, known)

    def _write_edf(self, path: Path, person: _Person, condition: Condition) -> None:
        import edfio

        marked = self.confound if person.diagnosis else "none"
        eyes = ("VEOG", "HEOG") if marked == "channels" else ("VEOG",)
        volts = simulate_eeg(
            (*self.montage, *eyes),
            self.sfreq,
            self.seconds,
            person.seed,
            self.effect * person.bdi / _HIGH_BDI[1],
            kind=self.effect_kind,
            effect_hz=self.effect_hz,
            pair=self.effect_pair,
            condition=condition,
            mains=self.mains or 50.0,
            mains_uv=15.0 if marked == "mains" else 3.0,
        )
        labels = [*(f"EEG {name}-LE" for name in self.montage), *(f"EOG {name}" for name in eyes)]
        signals = [
            edfio.EdfSignal(row, self.sfreq, label=label, physical_dimension="uV", physical_range=(-1000, 1000))
            for label, row in zip(labels, np.clip(volts * 1e6, -1000, 1000), strict=True)
        ]
        month = 1 + person.seed % 3 + (6 if marked == "date" else 0)
        with atomic(path) as file:
            edfio.Edf(signals, recording=edfio.Recording(startdate=datetime.date(2020, month, 1))).write(file)


def _participants(files: dict[str, tuple[_Person, Condition]]) -> pd.DataFrame:
    return pd.DataFrame(
        {
            "subject": person.subject,
            "file": file,
            "condition": condition,
            "diagnosis": "MDD" if person.diagnosis else "HC",
            "bdi": person.bdi,
            "stai": person.stai,
            "sex": person.sex,
            "age": person.age,
        }
        for file, (person, condition) in files.items()
    )


DATASET = Synthetic
