"""From files to cached features."""

from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cached_property, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from mddnet.cohort.content import unchanged
from mddnet.cohort.roster import Member, used
from mddnet.cohort.workers import run_cached
from mddnet.errors import RecordingError
from mddnet.features.base import Extractor
from mddnet.features.cache import Cache, Content, Entry
from mddnet.features.clean_store import pack, unpack
from mddnet.features.layout import Layout
from mddnet.io.recordings import READER_VERSION, read_matrix
from mddnet.io.source import Source
from mddnet.preprocess.clean import CleanSignal
from mddnet.preprocess.settings import Preprocessing
from mddnet.rounding import alike
from mddnet.shared import Shared
from mddnet.storage import digest
from mddnet.user_code.references import given_objects, short_name
from mddnet.user_code.running import running


def _preprocessed(source: Source, content: str, preprocessing: Preprocessing) -> Content:
    # A warm cache never gets here, and need not wait for MNE's filters to load.
    from mddnet.preprocess.pipeline import preprocess

    with unchanged(source, content):
        signal = preprocessing.read(source)
    return pack(preprocess(signal, preprocessing))


@dataclass(frozen=True)
class Cleaning:
    """From a file to clean signal, which is cached, since many features share one preprocessing."""

    preprocessing: Preprocessing
    cache_dir: Path

    @cached_property
    def identity(self) -> str:
        libraries = [version(library) for library in ("mne", "mne-denoise", "pyprep")]
        versions = [READER_VERSION, self.preprocessing.version, *libraries]
        return digest([self.preprocessing.model_dump(mode="json"), versions])

    def clean(self, source: Source, content: str) -> CleanSignal:
        make = partial(_preprocessed, source, content, self.preprocessing)
        return unpack(Cache(self.cache_dir / "clean").get_or_make(digest([content, self.identity]), make))


@dataclass(frozen=True)
class Recipe(Cleaning):
    """From a file to features."""

    extractor: Extractor

    def key(self, content: str) -> str:
        return digest([content, self.identity, self.extractor.cache_identity()])

    def make(self, source: Source, content: str) -> Content:
        """One recording's description and chunks of features."""
        if source.kind == "matrix":
            with unchanged(source, content):
                matrix = read_matrix(source)
            row, layout = self.extractor.from_matrix(matrix)
            return {"windows": 1, "layout": layout, "quality": {}, "notes": []}, [row]
        clean = self.clean(source, content)
        names, notes = [short_name(one) for one in given_objects(self.extractor)], list(clean.notes)
        heard = partial(running, f"feature {names[0]}", notes) if names else nullcontext

        def chunks() -> Iterator[np.ndarray]:
            made = iter(self.extractor.extract(clean))
            while True:
                with heard():
                    if (chunk := next(made, None)) is None:
                        return
                yield chunk

        with heard():
            layout = self.extractor.layout(clean)
        # The cache stores the description after the last chunk, and so with every warning among its notes.
        return {**describe(clean), "layout": layout, "notes": notes}, chunks()


def describe(clean: CleanSignal) -> dict[str, Any]:
    return {"windows": clean.n_windows, "quality": clean.quality, "notes": clean.notes}


def prepared(extractor: Extractor, members: Sequence[Member], shared: Shared) -> Extractor:
    has_eeg = any(member.recording.source.kind == "eeg" for member in used(members))
    return extractor.prepare(shared.cache_dir) if has_eeg else extractor


def attach(members: Sequence[Member], results: Sequence[Entry | RecordingError]) -> None:
    for member, result in zip(members, results, strict=True):
        if isinstance(result, RecordingError):
            member.fail(result)
        else:
            member.features = result


def extract(members: Sequence[Member], preprocessing: Preprocessing, extractor: Extractor, shared: Shared) -> None:
    """Give each member that is used its features, from the cache where they are in it; or it fails."""
    recipe = Recipe(preprocessing, shared.cache_dir, prepared(extractor, members, shared))
    work = [(recipe.key(m.content), partial(recipe.make, m.recording.source, m.content)) for m in used(members)]
    cache, code = Cache(shared.cache_dir / "features"), recipe.extractor.user_code
    attach(used(members), run_cached(cache, work, shared.workers, "Making features", code=code))


def layout_of(member: Member) -> Layout:
    assert member.features, "features are made before they are used"
    return member.features.description["layout"]


def common_layout(members: Sequence[Member]) -> Layout:
    """The layout that most recordings have; the others, such as a matrix of another size, fail."""
    groups: list[list[Member]] = []
    for member in used(members):
        if group := next((group for group in groups if alike(layout_of(group[0]), layout_of(member))), None):
            group.append(member)
        else:
            groups.append([member])
    groups.sort(key=len, reverse=True)
    for member in (member for group in groups[1:] for member in group):
        member.fail("its channels or matrix size differ from those of the other recordings")
    return layout_of(groups[0][0]) if groups else {}
