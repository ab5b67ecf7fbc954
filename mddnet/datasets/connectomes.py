"""Ready-made connectivity matrices, listed in a table."""

from pathlib import Path
from typing import ClassVar

from mddnet.datasets.listed import ListedFiles
from mddnet.io.source import Source


class Connectomes(ListedFiles):
    """A table whose ``file`` column names ready-made (nodes, nodes) matrices, for `CpmSvr`.

    Its keyword arguments are the keys of ``conf/dataset/connectomes.yaml``.

    Examples:
        >>> cohort = datasets.Connectomes("matrices")
    """

    defaults = "dataset/connectomes"

    suffixes: ClassVar[tuple[str, ...]] = (".npy", ".mat", ".csv", ".tsv", ".txt")

    def source(self, path: Path) -> Source:
        return Source(path, kind="matrix")


DATASET = Connectomes
