"""One run of the benchmark, in a worker process."""

import io
import time
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any
from unittest import mock

import mddnet
from mddnet.processes import tune_memory
from mddnet.storage import write_json


def train(folder: Path, words: list[str]) -> None:
    """One run, with the processor time of each fold in ``seconds.json``. No figure is drawn."""
    from mddnet.evaluation.loop import Loop

    tune_memory()
    run_fold, seconds = Loop._run_fold, []

    def timed(*arguments: Any) -> Any:
        started = time.process_time()
        result = run_fold(*arguments)
        seconds.append(time.process_time() - started)
        return result

    with (
        mock.patch.object(Loop, "_run_fold", timed),
        mock.patch("mddnet.report.page.FIGURES", ()),
        redirect_stdout(io.StringIO()),
    ):
        mddnet.train(*words, "workers=1", f"output_dir='{folder}'")
    if seconds:
        write_json(folder / "seconds.json", seconds)
    print(f"{folder}: finished", flush=True)
