"""Cohorts: who was recorded, in which file, and with which label."""

from typing import TYPE_CHECKING

from mddnet.lazy import exported

if TYPE_CHECKING:
    from mddnet.datasets.bids import Bids
    from mddnet.datasets.cavanagh import Cavanagh
    from mddnet.datasets.combined import Combined
    from mddnet.datasets.connectomes import Connectomes
    from mddnet.datasets.lemon import Lemon
    from mddnet.datasets.modma import Modma
    from mddnet.datasets.mumtaz import Mumtaz
    from mddnet.datasets.raws import from_raws
    from mddnet.datasets.synthetic import Synthetic
    from mddnet.datasets.table import Table

__all__ = ["Bids", "Cavanagh", "Combined", "Connectomes", "Lemon", "Modma", "Mumtaz", "Synthetic", "Table", "from_raws"]
__getattr__, __dir__ = exported(
    __name__,
    {
        "Bids": "bids",
        "Cavanagh": "cavanagh",
        "Combined": "combined",
        "Connectomes": "connectomes",
        "Lemon": "lemon",
        "Modma": "modma",
        "Mumtaz": "mumtaz",
        "Synthetic": "synthetic",
        "Table": "table",
        "from_raws": "raws",
    },
)
