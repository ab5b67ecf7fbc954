"""TensorBoard events, written without PyTorch so that the classical models need not load it.

TensorBoard's own writer works in a thread, where a full disk prints a traceback and loses events. This one does not.
"""

import json
import math
import time
from collections.abc import Iterable, Mapping
from pathlib import Path

from tensorboard.compat.proto.event_pb2 import Event
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams.summary_v2 import hparams_pb
from tensorboard.summary.writer.record_writer import RecordWriter

from mddnet.presets import text_settings
from mddnet.storage import naming


def _write(folder: Path, summaries: Iterable[Summary], step: int) -> None:
    """Append to the series' one file: a running TensorBoard follows only the newest in a folder."""
    folder.mkdir(parents=True, exist_ok=True)
    now = time.time()
    path = next(folder.glob("events.out.tfevents.*.mddnet"), folder / f"events.out.tfevents.{now:.6f}.mddnet")
    header = [] if path.exists() else [Event(wall_time=now, file_version="brain.Event:2")]
    with naming(path), path.open("ab") as file:
        for event in (*header, *(Event(wall_time=now, step=step, summary=summary) for summary in summaries)):
            RecordWriter(file).write(event.SerializeToString())


def _scalars(values: Mapping[str, float]) -> Summary:
    return Summary(value=[Summary.Value(tag=tag, simple_value=v) for tag, v in values.items() if math.isfinite(v)])


def log_scalars(folder: Path, values: Mapping[str, float], step: int = 0) -> None:
    _write(folder, [_scalars(values)], step)


def log_image(folder: Path, tag: str, png: bytes, width: int, height: int) -> None:
    image = Summary.Image(width=width, height=height, colorspace=4, encoded_image_string=png)
    _write(folder, [Summary(value=[Summary.Value(tag=tag, image=image)])], 0)


def _column(key: str, value: object) -> tuple[str, float | str]:
    """TensorBoard cannot sort text beside numbers, and a run does not know what others will give the same key."""
    is_number = isinstance(value, int | float) and not isinstance(value, bool)
    if is_number and key not in text_settings():
        return key, float(str(value))
    text = f"{value:.12g}" if is_number else value if isinstance(value, str) else json.dumps(value)
    return key if key in text_settings() else f"{key} (text)", text


def log_hparams(folder: Path, settings: Mapping[str, object], values: Mapping[str, float]) -> None:
    """Make a run one row of the HParams view."""
    _write(folder, [hparams_pb(dict(map(_column, settings, settings.values()))), _scalars(values)], 0)
