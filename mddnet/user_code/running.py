"""What a user's code says as it runs: its warnings become notes of the run, and its errors name it."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from mddnet.errors import UserError

_WARNING_NOTE = re.compile(r"Your .*? gave a warning\. ")
_MOST_WARNINGS, _LONGEST_WARNING = 10, 400
# Python itself hides these from everyone but a library's developers.
_FOR_DEVELOPERS = (DeprecationWarning, PendingDeprecationWarning, ImportWarning, ResourceWarning)
# These speak of how mddnet uses them, which the user cannot change.
_OUR_MACHINERY = r"(lightning|lightning_utilities|joblib\.externals)\b"


def is_users_warning(note: str) -> bool:
    return bool(_WARNING_NOTE.match(note))


def gist(note: str) -> str:
    """The same for a user's warnings that differ only in their figures."""
    return re.sub(r"-?\d[\d.e+-]*", "#", note) if is_users_warning(note) else note


@contextmanager
def running(name: str, notes: list[str]) -> Iterator[None]:
    """Around a user's code, whose ``name`` is such as ``"model SVC"``. Each new warning is added to ``notes``."""

    def keep(message: Warning | str, category: type[Warning], *_: object, **__: object) -> None:
        text = " ".join(str(message).split())
        text = text if len(text) <= _LONGEST_WARNING else f"{text[:_LONGEST_WARNING]}..."
        note = f"Your {name} gave a warning. {category.__name__}: {text}"
        if sum(map(is_users_warning, notes)) < _MOST_WARNINGS and gist(note) not in map(gist, notes):
            notes.append(note)

    with warnings.catch_warnings(action="always"):
        for category in _FOR_DEVELOPERS:
            warnings.simplefilter("ignore", category)
        warnings.filterwarnings("ignore", module=_OUR_MACHINERY)
        warnings.showwarning = keep
        try:
            yield
        except Exception as error:
            note = f"This was raised while your {name} was running."
            if not isinstance(error, UserError) and note not in getattr(error, "__notes__", ()):
                error.add_note(note)
            raise
