"""Small pieces of English."""

from collections.abc import Sequence


def counted(count: int, one: str, many: str | None = None) -> str:
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def listed(words: Sequence[str], last: str = "and") -> str:
    return f" {last} ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def few(names: Sequence[str], most: int = 6) -> str:
    """A list short enough for one message."""
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")


class Citations(list[str]):
    """The sources of a methods paragraph, numbered in order of use."""

    def __call__(self, source: str) -> str:
        if source not in self:
            self.append(source)
        return f"[{self.index(source) + 1}]"
