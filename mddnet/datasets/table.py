"""A lab's own recordings, listed in a table."""

from pathlib import Path
from typing import ClassVar, Literal

from mddnet.datasets.listed import ListedFiles
from mddnet.io.recordings import RECORDING_SUFFIXES
from mddnet.io.source import Source


class Table(ListedFiles):
    """Your own recordings, listed in ``participants.csv``, ``.tsv`` or ``.xlsx`` in the folder ``root``.

    The table has a row for each recording, with ``subject``, ``file``, and ``diagnosis`` or a score.

    Its keyword arguments are the keys of ``conf/dataset/table.yaml``.

    Examples:
        >>> cohort = datasets.Table("study", labels={"case": ["AD"]})
    """

    defaults = "dataset/table"

    suffixes: ClassVar[tuple[str, ...]] = RECORDING_SUFFIXES

    unit: Literal["V", "mV", "uV", "nV"] | None
    reference: str | None

    def source(self, path: Path) -> Source:
        return Source(path, channel_map=self.channel_map, reference=self.reference, unit=self.unit)


DATASET = Table
