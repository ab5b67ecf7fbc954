"""Putting the page together."""

import base64
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib import style

from mddnet.console import warn
from mddnet.errors import UserError, is_disk_full
from mddnet.parallel import side_by_side
from mddnet.report import cohort, summary, tables
from mddnet.report.canvas import PAGE, STYLE, Chart
from mddnet.report.export import DPI, Picture, log_figures, png_size, save_chart
from mddnet.report.figures import FIGURES
from mddnet.report.files import RunFiles, read_run
from mddnet.report.fonts import font_warning
from mddnet.report.methods import methods
from mddnet.storage import write_text


def write_report(folder: Path | str) -> Path:
    """Write ``report.html``, ``figures/`` and TensorBoard's images from the folder's files, and return the page."""
    folder = Path(folder)
    run = read_run(folder)
    pictures, undrawn = _draw(run, folder / "figures")
    log_figures(folder / "tensorboard" / "figures", [picture for picture in pictures if picture.main])
    figures: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for position, picture in enumerate(pictures, 1):
        width = min(1.0, png_size(picture.png)[0] / DPI / PAGE)
        figures[picture.section].append(
            {"chart": picture, "number": position, "png": base64.b64encode(picture.png).decode(), "width": width}
        )
    paragraph, references = methods(run)
    templates = Environment(
        loader=PackageLoader("mddnet.report", "."), autoescape=True, undefined=StrictUndefined, trim_blocks=True
    )
    page = templates.get_template("page.html.jinja").render(
        run=run,
        title=summary.title(run),
        lead=summary.lead(run),
        headlines=summary.headlines(run),
        warnings=summary.warnings(run),
        notes=[*run.record.get("choices", []), *(run.record.get("notes") or []), *undrawn],
        cohort_sentence=cohort.cohort_sentence(run),
        figures=figures,
        tables={
            "result": list(tables.result_tables(run)),
            "audits": list(tables.audit_tables(run)),
            "cohort": list(cohort.cohort_tables(run)),
            "groups": list(tables.group_tables(run)),
            "model": list(tables.finding_tables(run)),
        },
        methods=paragraph,
        references=references,
        config=yaml.safe_dump(
            _without_unused_labels(run.config), sort_keys=False, allow_unicode=True, default_flow_style=None
        ),
    )
    write_text(folder / "report.html", page)
    return folder / "report.html"


def _without_unused_labels(config: Any) -> Any:
    """An empty list of labels did nothing, and ``mdd: []`` would puzzle the reader of another kind of study."""
    if not isinstance(config, dict):
        return config
    if isinstance(config.get("labels"), dict):
        config = config | {"labels": {name: words for name, words in config["labels"].items() if words}}
    return {key: _without_unused_labels(value) for key, value in config.items()}


def _draw_one(draw: Callable[[RunFiles], Chart | None], folder: Path, run: RunFiles) -> Picture | Exception | None:
    try:
        with style.context(["default", STYLE]):
            chart = draw(run)
            return save_chart(chart, folder, summary.simulation_stamp(run)) if chart else None
    except Exception as error:
        if is_disk_full(error):
            raise
        return error


def _draw(run: RunFiles, folder: Path) -> tuple[list[Picture], list[str]]:
    """Save every figure. One that fails is named, and costs the user neither the page nor the run."""
    calls = [partial(_draw_one, draw, folder) for draw in FIGURES]
    results = dict(side_by_side(calls, run, description="Drawing figures"))
    pictures, undrawn = [], []
    for number, draw in enumerate(FIGURES):
        if isinstance(result := results[number], Picture):
            pictures.append(result)
        elif isinstance(result, UserError):
            undrawn.append(str(result))
        elif result:
            undrawn.append(f"The figure '{draw.__name__}' could not be drawn: {result!r}.")
            warn(undrawn[-1])
    if lacking := {character for picture in pictures for character in picture.lacking}:
        undrawn.append(font_warning(lacking))
        warn(undrawn[-1])
    return pictures, undrawn
