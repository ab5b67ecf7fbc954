"""Ready-made connectivity matrices, listed in a table."""

from collections.abc import Sequence
from pathlib import Path
from typing import ClassVar

from mddnet.datasets.base import Recording
from mddnet.datasets.listed import ListedFiles, Row
from mddnet.datasets.participants.people import ParticipantReader
from mddnet.io.folders import walk
from mddnet.io.source import Source


class Connectomes(ListedFiles):
    """A table whose ``file`` column names ready-made (nodes, nodes) matrices, for `CpmSvr`.

    Its keyword arguments are the keys of ``conf/dataset/connectomes.yaml``.

    Examples:
        >>> cohort = datasets.Connectomes("matrices")
    """

    defaults = "dataset/connectomes"

    suffixes: ClassVar[tuple[str, ...]] = (".npy", ".mat", ".csv", ".tsv", ".txt")

    def files(self, root: Path) -> list[Path]:
        return [path for path in walk(root) if path.suffix.lower() in self.suffixes]

    def recordings(self, rows: Sequence[Row], people: ParticipantReader) -> list[Recording]:
        return [
            entry.recording(Source(path, kind="matrix"), file, self.name, fault, mains=self.mains)
            for entry, path, file, fault in rows
        ]


DATASET = Connectomes
