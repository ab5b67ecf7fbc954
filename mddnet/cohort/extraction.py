"""From files to cached features."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from importlib.metadata import version
from pathlib import Path
from typing import Any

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


def _preprocessed(source: Source, preprocessing: Preprocessing) -> Content:
    # A warm cache never gets here, and need not wait for MNE's filters to load.
    from mddnet.preprocess.pipeline import preprocess

    return pack(preprocess(preprocessing.read(source), preprocessing))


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
        make = partial(_preprocessed, source, self.preprocessing)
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
            row, layout = self.extractor.from_matrix(read_matrix(source))
            return {"windows": 1, "layout": layout, "quality": {}, "notes": []}, [row]
        clean = self.clean(source, content)
        return {**describe(clean), "layout": self.extractor.layout(clean)}, self.extractor.extract(clean)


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
    attach(used(members), run_cached(Cache(shared.cache_dir / "features"), work, shared.workers, "Making features"))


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
