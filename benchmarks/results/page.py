"""docs/results.md and the README's table, from the finished runs. Every figure and verdict is computed here."""

import os
import platform
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import torch
from jinja2 import Environment, FileSystemLoader, StrictUndefined

from benchmarks.results import runs
from benchmarks.results.runs import DEFAULT, MODELS, TASKS
from mddnet import Run
from mddnet.runs.comparing import Scored, comparison
from mddnet.runs.folder import RunFolder
from mddnet.storage import read_json

_README_TABLE = re.compile(r"(?<=<!-- results -->\n).*(?=<!-- /results -->)", re.DOTALL)


@dataclass(frozen=True)
class Results:
    folder: Path

    def run(self, *name: str) -> Run:
        return Run(self.folder.joinpath(*name))

    def figure(self, task: str, model: str, metric: str | None = None) -> dict[str, float | None]:
        return self.run(task, model).metrics["subject"][metric or TASKS[task].metric]

    @cached_property
    def scores(self) -> pd.DataFrame:
        """(models, tasks and their mean), the best mean first."""
        table = pd.DataFrame({task: {m: self.figure(task, m)["value"] for m in MODELS} for task in TASKS}, dtype=float)
        return table.assign(mean=table.mean(axis=1, skipna=False)).sort_values("mean", ascending=False)

    def score(self, task: str, model: str) -> str:
        value = self.scores.loc[model, task]
        return f"**{value:.3f}**" if value == self.scores[task].max() else f"{value:.3f}".replace("nan", "-")

    def interval(self, task: str, metric: str) -> str:
        found = self.figure(task, DEFAULT, metric)
        return f"{found['value']:.3f} ({found['low']:.2f} to {found['high']:.2f})"

    def seconds(self, model: str) -> float:
        """Processor time of five folds, as the mean over tasks."""
        return 5 * float(np.mean([np.mean(read_json(self.folder / t / model / "seconds.json")) for t in TASKS]))

    def gain(self, task: str, other: str) -> str:
        table = comparison([Scored.read(self.folder / task / model) for model in (DEFAULT, other)], seed=0)[1]
        assert table["paired"].all(), f"{other} is not on the default's folds in {task}"
        found = table.set_index("metric").loc[TASKS[task].metric]
        return f"{found['difference']:+.3f} ({found['low']:+.2f} to {found['high']:+.2f})"

    def losses(self) -> str:
        """Which models score above the default on each task."""
        parts = []
        for name, task in TASKS.items():
            ahead = self.scores[name][self.scores[name] > self.scores.loc[DEFAULT, name]].sort_values(ascending=False)
            if len(ahead):
                parts.append(f"{task.title} (to {', '.join(f'`{model}`' for model in ahead.index)})")
        return f"The default CNN loses on {'; '.join(parts)}." if parts else "No model is ahead of it on any task."

    @property
    def sites(self) -> list[dict[str, Any]]:
        """The rows of ``sites.json`` by model, with the mean and range of ``adapted``."""
        rows = read_json(self.folder / "saved" / "sites.json")
        return [
            row | {"mean": np.mean(row["adapted"]), "least": min(row["adapted"]), "most": max(row["adapted"])}
            for model in runs.TRAVELLERS
            for row in rows
            if row["model"] == model
        ]

    def published(self, run: Run) -> float:
        """The paper's first figure, which is its accuracy on Mumtaz."""
        return RunFolder(run.path).config()["published"]["figures"][0]["value"]

    @property
    def machine(self) -> str:
        return f"{platform.system()} with {os.cpu_count()} {torch.backends.cpu.get_cpu_capability()} cores and no GPU"

    def audit(self, which: str, *name: str) -> dict[str, Any]:
        return next(one for one in self.run(*name).audits if one["name"] == which)


def write_pages(folder: Path, project: Path) -> None:
    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        undefined=StrictUndefined,
        trim_blocks=True,
        keep_trailing_newline=True,
    )
    templates.globals |= {"runs": runs, "results": Results(folder)}
    (project / "docs" / "results.md").write_text(templates.get_template("page.md.jinja").render(), encoding="utf-8")
    table, readme = templates.get_template("readme.md.jinja").render(), project / "README.md"
    readme.write_text(_README_TABLE.sub(lambda _: table, readme.read_text(encoding="utf-8")), encoding="utf-8")
