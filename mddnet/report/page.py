"""Putting the page together."""

import base64
from collections import defaultdict
from pathlib import Path
from typing import Any

import yaml
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib import style

from mddnet.console import quiet_libraries, warn
from mddnet.errors import UserError, is_disk_full
from mddnet.report import cohort, summary, tables
from mddnet.report.canvas import PAGE, STYLE, Chart
from mddnet.report.export import DPI, log_figures, png_size, save_figure
from mddnet.report.figures import FIGURES
from mddnet.report.files import RunFiles, read_run
from mddnet.report.methods import methods
from mddnet.storage import write_text


def write_report(folder: Path | str) -> Path:
    """Write ``report.html``, ``figures/`` and TensorBoard's images from the folder's files, and return the page."""
    folder = Path(folder)
    run = read_run(folder)
    images, undrawn = _draw(run, folder / "figures")
    log_figures(folder / "tensorboard" / "figures", [(chart, png) for chart, png in images if chart.main])
    figures: dict[str, list[dict[str, Any]]] = defaultdict(list)
    for position, (chart, png) in enumerate(images, 1):
        width = min(1.0, png_size(png)[0] / DPI / PAGE)
        figures[chart.section].append(
            {"chart": chart, "number": position, "png": base64.b64encode(png).decode(), "width": width}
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


def _draw(run: RunFiles, folder: Path) -> tuple[list[tuple[Chart, bytes]], list[str]]:
    """Save every figure. One that fails is named, and costs the user neither the page nor the run."""
    images, undrawn = [], []
    stamp = summary.simulation_stamp(run)
    with style.context(["default", STYLE]), quiet_libraries():
        for draw in FIGURES:
            try:
                if chart := draw(run):
                    images.append((chart, save_figure(chart.figure, folder / chart.name, stamp)))
            except UserError as error:
                undrawn.append(str(error))
            except Exception as error:
                if is_disk_full(error):
                    raise
                undrawn.append(f"The figure '{draw.__name__}' could not be drawn: {error!r}.")
                warn(undrawn[-1])
    return images, undrawn
