"""A run's folder: who may write to it, when it counts as finished, and what is kept for resuming."""

import json
import platform
import shutil
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from typing import Any

import yaml

from mddnet import __version__
from mddnet.console import say
from mddnet.errors import UserError
from mddnet.locks import LockedError, locked
from mddnet.migration import comparable, upgraded
from mddnet.rounding import alike
from mddnet.storage import PARTIAL_SUFFIX, digest, plain, read_json, write_json, write_text

FORMAT = 1
# Keys that decide where and how fast a run is made, but nothing in it.
_OPERATIONAL_KEYS = ("output_dir", "cache_dir", "overwrite", "workers", "versions", "trust")
_LIBRARIES = ("numpy", "scipy", "pandas", "mne", "mne-denoise", "ssqueezepy", "scikit-learn", "torch", "lightning")
_OWN_FILES = (
    *("config.yaml", "cohort.csv", "splits.csv", "predictions.csv", "window_predictions.csv", "validation.csv"),
    *("history.csv", "runs.csv", "differences.csv", "metrics.json", "audits.json", "report.html"),
    *("unadapted_predictions.csv", "data_digests.json"),
)
_OWN_FOLDERS = ("model", "tensorboard", "findings", "figures", ".resume")
_KEYS_NAMED = 4


def flatten(config: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested settings under their command-line names, such as ``model.name``."""
    flat = {}
    for key, value in config.items():
        flat.update(flatten(value, f"{prefix}{key}.") if isinstance(value, Mapping) else {f"{prefix}{key}": value})
    return flat


def deciding_settings(config: Mapping[str, Any]) -> dict[str, Any]:
    return flatten(plain({key: value for key, value in config.items() if key not in _OPERATIONAL_KEYS}))


def _as_typed(value: object) -> str:
    return value if isinstance(value, str) else json.dumps(value, separators=(",", ":"))


def _versions() -> dict[str, str]:
    return {"mddnet": __version__, "python": platform.python_version()} | {name: version(name) for name in _LIBRARIES}


def check_format(found: object, supported: int, path: Path) -> None:
    if not isinstance(found, int):
        raise UserError(f"{path} is damaged: it has no format number. Copy it again from where it was made.")
    if found > supported:
        raise UserError(f"{path} has format {found}, newer than this mddnet reads ({supported}). Upgrade mddnet.")


def say_finished(folder: Path) -> Path:
    note, report = RunFolder(folder).version_note(), folder / "report.html"
    say(f"This run is already finished; overwrite=true would make it again.{note} Report: {report}")
    return folder


@contextmanager
def held(folder: Path) -> Iterator[None]:
    """Be the only writer of a folder. The system frees the lock of a killed process."""
    with ExitStack() as stack:
        try:
            stack.enter_context(locked(folder / ".lock", f"writing to {folder}", wait=False))
        except LockedError:
            raise UserError(f"Another run is writing to {folder}. Wait, or choose another output_dir.") from None
        try:
            yield
        finally:
            with suppress(OSError):
                (folder / ".lock").unlink()


@dataclass(frozen=True)
class RunFolder:
    """``run.json`` says whose folder this is and whether the run is finished; it is written first and last."""

    path: Path

    def record(self) -> dict[str, Any] | None:
        file = self.path / "run.json"
        if not file.is_file():
            return None
        try:
            record = dict(read_json(file))
        except (ValueError, TypeError):
            raise UserError(f"{file} is damaged. Copy the run again, or choose another folder.") from None
        check_format(record.get("format"), FORMAT, file)
        return record

    def config(self) -> dict[str, Any]:
        """Its settings, with the keys that later releases added."""
        return upgraded(self._stored_config())

    def _stored_config(self) -> dict[str, Any]:
        try:
            return dict(yaml.safe_load((self.path / "config.yaml").read_text(encoding="utf-8")))
        except (OSError, ValueError, TypeError, yaml.YAMLError):
            raise UserError(f"{self.path / 'config.yaml'} is missing or damaged. Copy the run again.") from None

    def is_finished(self, config: Mapping[str, Any]) -> bool:
        """Whether this very configuration has been run to its end here."""
        record = self.record() or {}
        return bool(record.get("finished")) and self._has_settings(record, config)

    def version_note(self) -> str:
        """A sentence to append, if another release wrote this run."""
        made_by = self._config_if_readable().get("versions", {}).get("mddnet", __version__)
        return "" if made_by == __version__ else f" It was made by mddnet {made_by}, and this is {__version__}."

    def resume_store(self, inputs: object) -> Path:
        """Where finished folds are kept. None is found after an upgrade, or with other ``inputs``."""
        return self.path / ".resume" / digest([_versions(), inputs])[:16]

    @contextmanager
    def writing(self, kind: str, config: Mapping[str, Any], overwrite: bool) -> Iterator[dict[str, Any]]:
        """Hold the folder for one run. Yields the record, to which the run adds what the report needs."""
        self.check_may_write(kind, config, overwrite)
        with held(self.path):
            self.check_may_write(kind, config, overwrite)
            previous = self.record() or {}
            resumes = self._has_settings(previous, config) and not previous.get("finished")
            record = {"format": FORMAT, "kind": kind, "finished": False, "identity": digest(deciding_settings(config))}
            write_json(self.path / "run.json", record)
            self._clear(keep=(".resume", "tensorboard") if resumes else ())
            write_text(
                self.path / "config.yaml", yaml.safe_dump(plain({**config, "versions": _versions()}), sort_keys=False)
            )
            yield record
            write_json(self.path / "run.json", {**record, "finished": True})
            shutil.rmtree(self.path / ".resume", ignore_errors=True)

    def report(self, record: Mapping[str, Any]) -> None:
        # Matplotlib is slow to load, and a run that is already finished does not need it.
        from mddnet.report import write_report

        write_json(self.path / "run.json", record)
        write_report(self.path)

    def check_may_write(self, kind: str, config: Mapping[str, Any], overwrite: bool) -> None:
        if self.path.exists() and not self.path.is_dir():
            raise UserError(f"output_dir={self.path} is a file. Name a folder.")
        record = self.record()
        if record is None:
            if taken := [name for name in (*_OWN_FILES, *_OWN_FOLDERS) if (self.path / name).exists()]:
                raise UserError(f"{self.path} holds {taken[0]} but is no run of mddnet. Choose another output_dir.")
            return
        if record.get("kind") == "train" != kind:
            raise UserError(
                f"output_dir={self.path} is a training run, which evaluate.py never replaces. Name another."
            )
        same = self._has_settings(record, config)
        has_work = record.get("finished") or (not same and any(self.path.glob(".resume/*/*/*.json")))
        if has_work and not overwrite:
            raise UserError(
                f"{self.path} holds {'a finished' if record.get('finished') else 'an interrupted'} run"
                f"{self._differences(config)}.{self.version_note()} "
                "Choose another output_dir, or add overwrite=true to replace it."
            )

    def _config_if_readable(self) -> dict[str, Any]:
        try:
            return self._stored_config()
        except UserError:
            return {}

    def _has_settings(self, record: Mapping[str, Any], config: Mapping[str, Any]) -> bool:
        stored = self._config_if_readable()
        # The identity is written before config.yaml, which a killed run may have left from the run before it.
        if record.get("identity") != digest(deciding_settings(stored)):
            return record.get("identity") == digest(deciding_settings(config))
        new, old = map(deciding_settings, comparable(config, stored))
        return alike(old, {key: value for key, value in new.items() if key in old or value is not None})

    def _differences(self, config: Mapping[str, Any]) -> str:
        """The run's own values of the keys that differ, as they would be typed."""
        new, old = map(deciding_settings, comparable(config, self._config_if_readable()))
        if not old:
            return ""
        if alike(old | {"code": None}, new | {"code": None}) and not alike(old, new):
            return " that was made with another version of your code"
        # `inputs` is evaluate.py's digest of the model and files. A group's name explains more than its keys do.
        keys = [key for key in old | new if key != "inputs" and not alike(old.get(key), new.get(key))]
        keys.sort(key=lambda key: (key != "model.name", not key.endswith(".name"), key not in old or key not in new))
        changed = [f"{key}={_as_typed(old[key])}" if key in old else f"no {key}" for key in keys]
        more = f" and {len(changed) - _KEYS_NAMED} more" if len(changed) > _KEYS_NAMED else ""
        return (
            f" with other settings ({', '.join(changed[:_KEYS_NAMED])}{more})"
            if changed
            else " of other inputs: the model or the data have changed"
        )

    def _clear(self, keep: tuple[str, ...]) -> None:
        """Remove mddnet's own files, and nothing that the user put here."""
        for file in (*(self.path / name for name in _OWN_FILES), *self.path.glob(f".*{PARTIAL_SUFFIX}")):
            file.unlink(missing_ok=True)
        for name in _OWN_FOLDERS:
            if name not in keep:
                shutil.rmtree(self.path / name, ignore_errors=True)
