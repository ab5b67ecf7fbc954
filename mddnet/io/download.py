"""Fetching a public dataset's files: checked, resumable, and safe when two runs want the same folder."""

import hashlib
import os
import shutil
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Annotated
from urllib.parse import quote

import platformdirs
import requests
from pydantic import NonNegativeFloat, NonNegativeInt, PositiveFloat, StringConstraints
from rich.filesize import decimal

from mddnet.console import progress, say, say_seconds
from mddnet.errors import UserError
from mddnet.io.tables.sheet import read_sheet
from mddnet.locks import locked
from mddnet.settings import Settings
from mddnet.storage import write_text

_OFFICIAL_LISTS = Path(__file__).with_name("official")
_CHUNK_BYTES = 1 << 16
_PASSING_STATUSES = (408, 425, 429, 500, 502, 503, 504)
_LONGEST_WAIT_SECONDS = 60
# How a check for robots answers, and where the same files are served without one.
_CHALLENGES = (202, 403)
_OTHER_ADDRESSES = {"https://ndownloader.figshare.com/files": "https://api.figshare.com/v2/file/download"}


@dataclass(frozen=True)
class RemoteFile:
    """``path`` is within the dataset's folder and ``address`` below the base URL; ``checksum`` is ``md5:<hex>``."""

    path: str
    address: str
    size: int
    checksum: str
    duplicate_of: str = ""


class _AttemptError(Exception):
    """One request failed; ``final`` if another would fare no better, and ``outage`` if the server is down for now."""

    def __init__(
        self, cause: str, final: bool = False, retry_after: float = 0, outage: bool = False, status: int | None = None
    ) -> None:
        super().__init__(cause)
        self.final, self.retry_after, self.outage, self.status = final, retry_after, outage, status


def data_folder(dataset: str) -> Path:
    home = os.environ.get("MDDNET_DATA_DIR") or platformdirs.user_data_dir("mddnet", appauthor=False)
    return Path(home).expanduser().absolute() / dataset


def is_whole(folder: Path, file: RemoteFile) -> bool:
    """Whether the file is there and passes its checksum. Gigabytes are hashed again only if they have been touched."""
    path = folder / file.path
    if not path.is_file() or path.stat().st_size != file.size:
        return False
    with suppress(OSError, ValueError):
        if _receipt(folder, file).read_text(encoding="utf-8") == _state(path, file):
            return True
    if not _passes(path, file):
        return False
    _keep_receipt(folder, file)
    return True


def _passes(path: Path, file: RemoteFile) -> bool:
    algorithm, expected = file.checksum.split(":")
    with path.open("rb") as content:
        return (
            hashlib.file_digest(content, lambda: hashlib.new(algorithm, usedforsecurity=False)).hexdigest() == expected
        )


def _receipt(folder: Path, file: RemoteFile) -> Path:
    return folder / ".checked" / file.path


def _partial(folder: Path, file: RemoteFile) -> Path:
    return folder / ".unfinished" / file.path


def _state(path: Path, file: RemoteFile) -> str:
    status = path.stat()
    return f"{file.checksum} {status.st_size} {status.st_mtime_ns} {status.st_ctime_ns}"


def _keep_receipt(folder: Path, file: RemoteFile) -> None:
    with suppress(OSError):  # A lab's shared copy may be read-only.
        write_text(_receipt(folder, file), _state(folder / file.path, file))


def _bytes_held(folder: Path, file: RemoteFile) -> int:
    partial = _partial(folder, file)
    return min(partial.stat().st_size, file.size) if partial.is_file() else 0


class Download(Settings):
    """The ``download`` keys of a dataset's YAML."""

    base_url: Annotated[str, StringConstraints(pattern=r"^https?://[^/\s]")]
    file_list: Path | None
    retries: NonNegativeInt
    wait_seconds: NonNegativeFloat
    timeout_seconds: PositiveFloat

    def files(self, dataset: str) -> dict[str, RemoteFile]:
        """Path -> file, for all that can be fetched."""
        sheet = read_sheet(self.file_list or _OFFICIAL_LISTS / f"{dataset}.tsv", expected=("bytes", "checksum"))
        paths, blank = sheet.column("path"), [""] * len(sheet.numbers)
        rows = zip(
            paths,
            sheet.columns.get("address", paths),
            sheet.column("bytes"),
            sheet.column("checksum"),
            sheet.columns.get("duplicate_of", blank),
            strict=True,
        )
        files = {}
        for index, (path, address, size, checksum, duplicate_of) in enumerate(rows):
            outside = PurePosixPath(path).is_absolute() or ".." in PurePosixPath(path).parts
            if outside or not size.isdecimal() or checksum.rpartition(":")[0] not in ("md5", "sha256"):
                raise UserError(
                    f"{sheet.where(index)}: dataset.download.file_list needs a path inside the dataset's folder, "
                    "a size in bytes, and a checksum that starts with md5: or sha256:."
                )
            files[path] = RemoteFile(path, address, int(size), checksum.lower(), duplicate_of)
        return files

    def url(self, file: RemoteFile) -> str:
        return f"{self.base_url.rstrip('/')}/{quote(file.address)}"

    def fetch(self, files: Sequence[RemoteFile], folder: Path, by_hand: str) -> None:
        """Make sure that ``folder`` has these files, whole. ``by_hand`` says where a person can get them."""
        try:
            if all(is_whole(folder, file) for file in files):
                return
            with locked(folder / ".lock", f"downloading into {folder}"):
                if needed := [file for file in files if not is_whole(folder, file)]:
                    self._fetch_all(needed, folder, by_hand)
        except OSError as error:
            raise UserError(
                f"The download cannot be stored in {folder}: {error.strerror or error}. "
                "Make room, or set the environment variable MDDNET_DATA_DIR to another folder, and run again."
            ) from None

    def _fetch_all(self, files: Sequence[RemoteFile], folder: Path, by_hand: str) -> None:
        size = sum(file.size - _bytes_held(folder, file) for file in files)
        if size > (free := shutil.disk_usage(folder).free):
            raise UserError(
                f"The download needs {decimal(size)}, and {folder} has {decimal(free)} free. "
                "Make room, or set the environment variable MDDNET_DATA_DIR to a folder on a larger disk."
            )
        say(f"Downloading {len(files)} file(s), {decimal(size)}, from {self.base_url} into {folder}")
        with requests.Session() as session, progress("Downloading (MB)", max(size, 1) / 1e6) as advance:
            source = self
            for done, file in enumerate(files):
                try:
                    source = source._fetch_one(session, file, folder, lambda count: advance(count / 1e6))
                except _AttemptError as error:
                    raise UserError(
                        f"{file.path} could not be downloaded from {source.url(file)}: {error}. "
                        f"{len(files) - done} file(s) remain; running again carries on from here. Or fetch {by_hand} "
                        f"yourself, and put it in {folder} or pass its folder as dataset.root. "
                        "dataset.download.base_url selects a mirror."
                    ) from None

    def _fetch_one(
        self, session: requests.Session, file: RemoteFile, folder: Path, advance: Callable[[int], None]
    ) -> "Download":
        """Return the settings that worked, for the files that follow."""
        partial, failures, waited = _partial(folder, file), 0, 0.0
        partial.parent.mkdir(parents=True, exist_ok=True)
        furthest = _bytes_held(folder, file)
        while True:
            try:
                if _bytes_held(folder, file) < file.size:
                    self._receive(session, file, partial, advance)
                if _passes(partial, file):
                    break
                partial.unlink()
                advance(-file.size)
                furthest = file.size
                raise _AttemptError("its checksum is wrong, so it was discarded")
            except _AttemptError as error:
                if error.status in _CHALLENGES and (other := _OTHER_ADDRESSES.get(self.base_url.rstrip("/"))):
                    say(f"{self.base_url} does not serve programs just now ({error}). Trying {other}.")
                    return self.model_copy(update={"base_url": other})._fetch_one(session, file, folder, advance)
                # A poor connection that gets further each time is worth keeping at.
                held = _bytes_held(folder, file)
                failures, waited = (1, 0.0) if held > furthest else (failures + 1, waited)
                furthest, patience = max(held, furthest), self.retries * self.wait_seconds * 60 * error.outage
                if error.final or (failures > self.retries and waited >= patience):
                    raise
                if failures == self.retries + 1:
                    say(f"{file.path}: {error}. Trying again for {say_seconds(patience - waited)}; Ctrl-C stops.")
                wait = min(max(self.wait_seconds * 2 ** (failures - 1), error.retry_after), _LONGEST_WAIT_SECONDS)
                time.sleep(wait)
                waited += wait
        (folder / file.path).parent.mkdir(parents=True, exist_ok=True)
        partial.replace(folder / file.path)
        _keep_receipt(folder, file)
        return self

    def _receive(
        self, session: requests.Session, file: RemoteFile, partial: Path, advance: Callable[[int], None]
    ) -> None:
        """Append to ``partial`` until it has the file's size."""
        held = partial.stat().st_size if partial.is_file() else 0
        headers = {"Accept-Encoding": "identity"} | ({"Range": f"bytes={held}-"} if held else {})
        try:
            with session.get(self.url(file), headers=headers, stream=True, timeout=self.timeout_seconds) as response:
                status = response.status_code
                resumed = status == 206 and response.headers.get("Content-Range", "").startswith(f"bytes {held}-")
                if status in (200, 206, 416) and not resumed:
                    partial.unlink(missing_ok=True)
                    advance(-held)
                    held = 0
                if status != 200 and not resumed:
                    wait = response.headers.get("Retry-After", "")
                    raise _AttemptError(
                        f"the server answered {status} {response.reason}",
                        final=status not in (202, 206, 416, *_PASSING_STATUSES),
                        retry_after=float(wait) if wait.isdecimal() else 0,
                        outage=status in _PASSING_STATUSES,
                        status=status,
                    )
                with partial.open("ab") as written:
                    for chunk in response.iter_content(_CHUNK_BYTES):
                        held += written.write(chunk)
                        advance(len(chunk))
                        if held > file.size:
                            break
        except requests.exceptions.SSLError:
            raise _AttemptError("the secure connection failed (behind a proxy, set REQUESTS_CA_BUNDLE)") from None
        except requests.RequestException as error:
            cut = isinstance(error, requests.exceptions.ChunkedEncodingError)
            cause = "the connection was cut" if cut else "the server does not answer (offline?)"
            raise _AttemptError(cause, outage=True) from None
        if held < file.size:
            raise _AttemptError(f"only {held:,} of its {file.size:,} bytes arrived")
