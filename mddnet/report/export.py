"""Figures as files fit for a paper, and in TensorBoard."""

import shutil
import struct
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from mddnet.board import log_image
from mddnet.report.canvas import FAINT_TEXT, Chart, Section
from mddnet.report.fonts import find_fonts
from mddnet.storage import atomic

DPI = 300
_MARGIN_INCHES = 0.04
_STAMP_INCHES = 0.13
_METADATA = {"png": {"Software": None}, "pdf": {"CreationDate": None}}


@dataclass(frozen=True)
class Picture:
    """A `Chart` that has been saved. ``lacking`` has the characters that no font could draw."""

    name: str
    section: Section
    caption: str
    main: bool
    png: bytes
    lacking: set[str]


def save_chart(chart: Chart, folder: Path, stamp: str) -> Picture:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")  # Said once, later.
        lacking = find_fonts(chart.figure)
        png = save_figure(chart.figure, folder / chart.name, stamp)
    return Picture(chart.name, chart.section, chart.caption, chart.main, png, lacking)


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
        with atomic(stem.with_suffix(f".{kind}")) as partial:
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
