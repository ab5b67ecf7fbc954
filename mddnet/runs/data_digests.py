"""What a training run read, kept so that a later command can tell whether the data have changed since."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, Self

from pydantic import TypeAdapter

from mddnet.cohort.columns import could_confound, table_columns
from mddnet.cohort.content import content_of
from mddnet.cohort.roster import Member, by_subject
from mddnet.datasets.participants.settings import Words
from mddnet.errors import RecordingError
from mddnet.io.recordings import source_files
from mddnet.io.source import Source
from mddnet.io.tables.values import slug
from mddnet.rounding import alike, snapped
from mddnet.storage import digest, read_json, write_json
from mddnet.words import few

FILE = "data_digests.json"
_ROLES = ("diagnosis", "sex", "age", "site")


def last_change_ns(source: Source) -> int:
    """When one of its files was last written, replaced or renamed; 0 if they are missing."""
    try:
        return max(max(stat.st_mtime_ns, stat.st_ctime_ns) for stat in map(Path.stat, source_files(source)))
    except (RecordingError, OSError):
        return 0


def _stamp(source: Source) -> str:
    """While this stays the same, the files need not be read again. It is empty if they are missing."""
    try:
        stats = [file.stat() for file in source_files(source)]
    except (RecordingError, OSError):
        return ""
    return digest([source.identity(), [(s.st_size, s.st_mtime_ns, s.st_ctime_ns, s.st_ino) for s in stats]])


def content_if_readable(source: Source) -> str:
    try:
        return content_of(source)
    except (RecordingError, OSError):
        return ""


def _by_name(members: Sequence[Member]) -> dict[str, Member]:
    named: dict[str, Member] = {}
    for member in members:
        name = " ".join(filter(None, [member.recording.file, member.recording.condition]))
        while name in named:  # Several parts of one file.
            name += "+"
        named[name] = member
    return named


def _columns(members: Sequence[Member], settings: Mapping[str, Any]) -> dict[str, str]:
    """A digest of each column that a model, a split or an audit can read. Free text counts only if it is named."""
    table, people = table_columns(members), by_subject(members)
    controls = TypeAdapter(Words).validate_python(settings["audit"]["control"])
    named = {slug(str(name)) for name in (settings["protocol"].get("column"), *controls)}
    columns = {
        name: {subject: snapped(v) if isinstance(v, float) else str(v) for subject, v in column.dropna().items()}
        for name, column in table.items()
        if column.dtype.kind == "f" or could_confound(column) or name in named
    }
    roles = {role: {s: snapped(getattr(own[0].recording, role)) for s, own in people.items()} for role in _ROLES}
    return {str(name): digest([columns.get(name), roles.get(str(name))]) for name in (*roles, *columns)}


@dataclass(frozen=True)
class DataDigests:
    """Of every recording that the dataset offered for the run's target, even if it could not be used.

    Attributes:
        recordings: By file and condition: the ``file``, its ``subject`` and ``target``, and the digests ``content``
            and ``stamp``.
        columns: By name: a digest of everyone's values.
    """

    recordings: dict[str, dict[str, Any]]
    columns: dict[str, str]

    @classmethod
    def _of(cls, members: Sequence[Member], settings: Mapping[str, Any]) -> tuple[Self, dict[str, Member]]:
        offered = [replace(m, reason=None) for m in members if m.target is not None and not m.recording.left_out]
        named = _by_name(offered)
        rows = {
            name: {
                "file": member.recording.file,
                "subject": member.recording.subject,
                "target": member.target,
                "content": member.content,
                "stamp": _stamp(member.recording.source),
            }
            for name, member in named.items()
        }
        return cls(rows, _columns(offered, settings)), named

    @classmethod
    def of_screened(cls, members: Sequence[Member], settings: Mapping[str, Any], started_ns: int) -> Self:
        """``started_ns`` is the time before the files were read."""
        digests, named = cls._of(members, settings)
        for name, member in named.items():
            # Its stamp may be of other bytes than those that were read.
            if last_change_ns(member.recording.source) >= started_ns:
                digests.recordings[name]["stamp"] = ""
        return digests

    def taken_again(self, members: Sequence[Member], settings: Mapping[str, Any]) -> Self:
        """Of members that have only been listed. A file is read only if its stamp has changed."""
        digests, named = self._of(members, settings)
        for name in named.keys() & self.recordings.keys():
            old, new = self.recordings[name], digests.recordings[name]
            untouched = new["stamp"] and new["stamp"] == old["stamp"]
            new["content"] = old["content"] if untouched else content_if_readable(named[name].recording.source)
        return digests

    @classmethod
    def read(cls, run: Path) -> Self | None:
        """None for a run of release 0.3 or earlier."""
        try:
            return cls(**read_json(run / FILE))
        except (OSError, ValueError, TypeError):
            return None

    def write(self, run: Path) -> None:
        write_json(run / FILE, asdict(self))

    def changes_in(self, later: Self, same_selection: bool = True) -> str:
        """What differs, in words, or nothing. Without ``same_selection``, only recordings that both list can."""
        old, new = self.recordings, later.recordings
        shared = [name for name in old if name in new]

        def differing(*keys: str) -> list[str]:
            return [name for name in shared if not all(alike(old[name][key], new[name][key]) for key in keys)]

        found = {
            "other labels for": [old[name]["subject"] for name in differing("subject", "target")],
            "other signal or marks in": [old[name]["file"] for name in differing("content")],
            "new recordings": [new[name]["file"] for name in new if same_selection and name not in old],
            "no longer": [old[name]["file"] for name in old if same_selection and name not in new],
        }
        # Other people or labels change the columns too, which would be no news.
        same_people = {row["subject"] for row in old.values()} == {row["subject"] for row in new.values()}
        if same_people and not found["other labels for"]:
            found["other values of"] = [name for name, own in self.columns.items() if later.columns.get(name) != own]
        return in_words(found)


def in_words(changes: Mapping[str, Sequence[str]]) -> str:
    return "; ".join(f"{what} {few(list(dict.fromkeys(names)), 4)}" for what, names in changes.items() if names)
