"""Errors that are shown to the user as one message, with no traceback."""

import errno


class UserError(ValueError):
    """A mistake in the input or settings. The message names the file or key, the cause and the fix."""


class RecordingError(UserError):
    """One recording cannot be used. A run leaves it out, names it and goes on."""


class UnsavableError(UserError):
    """A fitted model cannot be stored. A run says so, and keeps its other results."""


def missing_extra(extra: str, purpose: str) -> UserError:
    return UserError(
        f"{purpose} needs mddnet's '{extra}' extra. In a clone, run: pip install '.[{extra}]' "
        f"(otherwise: pip install 'mddnet[{extra}] @ <the wheel or git URL that you installed>')"
    )


def is_disk_full(error: BaseException) -> bool:
    """Such an error must end a run, which can then be resumed, rather than leave a finished run with parts missing."""
    return isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
