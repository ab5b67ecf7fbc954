"""Figures as files fit for a paper, and in TensorBoard."""

import shutil
import struct
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from fontTools.subset import Options
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from mddnet.board import log_image
from mddnet.report.canvas import FAINT_TEXT, Chart, Section
from mddnet.storage import atomic

DPI = 300
_MARGIN_INCHES = 0.04
_STAMP_INCHES = 0.13
_METADATA = {"png": {"Software": None}, "pdf": {"CreationDate": None}}
# A PDF places each glyph itself. Cutting these tables down to its glyphs took as long as drawing it.
_LAYOUT_TABLES = ["GPOS", "GSUB", "GDEF", "MATH", "kern"]


@dataclass(frozen=True)
class Picture:
    """A `Chart` that has been saved."""

    name: str
    section: Section
    caption: str
    main: bool
    png: bytes


def save_chart(chart: Chart, folder: Path, stamp: str) -> Picture:
    png = save_figure(chart.figure, folder / chart.name, stamp)
    return Picture(chart.name, chart.section, chart.caption, chart.main, png)


@contextmanager
def _without_layout_tables() -> Iterator[None]:
    usual = getattr(Options, "_drop_tables_default", [])
    Options._drop_tables_default = [*usual, *_LAYOUT_TABLES]
    try:
        yield
    finally:
        Options._drop_tables_default = usual


def save_figure(figure: Figure, stem: Path, stamp: str = "") -> bytes:
    """Write a PNG and a PDF, cropped to what is drawn and with ``stamp`` beneath, and return the PNG."""
    figure.set_dpi(DPI)
    # Laying out once, by hand, spares each format a second drawing.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
    figure.set_layout_engine(None)
    box = figure.get_tightbbox()
    if stamp:
        corner = np.array([box.x0, box.y0 - _MARGIN_INCHES]) / figure.get_size_inches()
        figure.text(corner[0], corner[1], stamp, size=6, color=FAINT_TEXT, va="top")
        box = Bbox.from_extents(box.x0, box.y0 - _STAMP_INCHES, box.x1, box.y1)
    for kind, metadata in _METADATA.items():
        with atomic(stem.with_suffix(f".{kind}")) as partial, _without_layout_tables():
            figure.savefig(partial, format=kind, dpi=DPI, metadata=metadata, bbox_inches=box.padded(_MARGIN_INCHES))
    return stem.with_suffix(".png").read_bytes()


def png_size(png: bytes) -> tuple[int, int]:
    """Width and height in pixels."""
    return struct.unpack(">II", png[16:24])


def log_figures(folder: Path, pictures: Sequence[Picture]) -> None:
    """Replace the series in ``folder`` by these PNGs."""
    shutil.rmtree(folder, ignore_errors=True)
    for picture in pictures:
        log_image(folder, f"figures/{picture.name}", picture.png, *png_size(picture.png))
