"""What all figures share: style, colours and a caption."""

from dataclasses import dataclass
from typing import Any, Literal

from matplotlib.axes import Axes
from matplotlib.figure import Figure

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
BLUE, VERMILION, ORANGE, GREY, INK = "#0072B2", "#D55E00", "#E69F00", "#9A9A9A", "#222222"
FAINT_TEXT = "#707070"
GROUP_STYLES: dict[int, dict[str, Any]] = {0: {"color": BLUE, "marker": "o"}, 1: {"color": VERMILION, "marker": "^"}}
REFERENCE: dict[str, Any] = {"color": GREY, "linestyle": "--", "linewidth": 1, "zorder": 0.5}
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"
# Inches: one and two columns of a journal.
COLUMN, PAGE = 3.5, 7.2
FDR = 0.05

STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a user's label may hold dollar signs
    "font.size": 8,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # no axis is on top, and looking for one is slow
    "axes.spines.top": False,
    "axes.spines.right": False,
    "legend.frameon": False,
    "lines.markersize": 4,
    "pdf.fonttype": 42,  # journals refuse Type 3 fonts
}

Section = Literal["cohort", "result", "audits", "groups", "model"]


@dataclass(frozen=True)
class Chart:
    """``name`` is the stem of its files. ``main`` ones also go to TensorBoard."""

    name: str
    section: Section
    caption: str
    figure: Figure
    main: bool = False


def panels(width: float, height: float, rows: int = 1, columns: int = 1, **options: Any) -> tuple[Figure, list[Axes]]:
    """A figure that pyplot does not know of, so it needs no display and never shows up in a notebook."""
    figure = Figure((width, height), layout="constrained")
    return figure, list(figure.subplots(rows, columns, squeeze=False, **options).flat)


def label_rows(axes: Axes, labels: list[str]) -> None:
    """Name rows 0, 1, ... from the top."""
    axes.set_yticks(range(len(labels)), labels)
    axes.set_ylim(len(labels) - 0.4, -0.6)
