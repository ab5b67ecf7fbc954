"""The ``key=value`` words of a command line: what they mean, and what a mistyped one may have meant."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from difflib import get_close_matches

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException, MissingConfigException

from mddnet.errors import UserError, missing_extra

_EXTRAS = {
    "hydra/launcher/joblib": "sweeps",
    "hydra/launcher/submitit_local": "slurm",
    "hydra/launcher/submitit_slurm": "slurm",
}
_PATH_KEY = re.compile(r"(.*[._])?(dir|root)|(.*\.)?(table|run|recordings)")


def quoted(text: str) -> str:
    return QuotedString(text, Quote.single).with_quotes()


def rejoined(words: Iterable[str]) -> list[str]:
    """Put back together a ``{...}`` that the shell split at its spaces."""
    joined: list[str] = []
    for word in words:
        if joined and joined[-1].count("{") > joined[-1].count("}") and "=" not in word:
            joined[-1] += f" {word}"
        else:
            joined.append(word)
    return joined


def as_meant(word: str, groups: Sequence[str] = ()) -> str:
    """Quote a path or a choice that Hydra would refuse (``Müller (2020)``) or read as a number (``2024_01``)."""
    key, equals, value = word.partition("=")
    is_path, is_map = _PATH_KEY.fullmatch(key), key.endswith("channel_map") and re.fullmatch(r"\{.*\}", value)
    if is_path and re.match(r"\\\\[^\\]", value):  # Hydra would take a network path's two backslashes for one.
        return f"{key}={quoted(value)}"
    try:
        parsed = OverridesParser.create().parse_overrides([word])[0].value()
    except HydraException:
        if is_map:  # Hydra's keys cannot be quoted, so the setting reads the text itself.
            return f"{key.lstrip('+')}={quoted(value)}"
        if not equals:
            raise UserError(
                f"{word} is not a setting. Write key=value with no spaces; --help lists the keys."
            ) from None
        if not re.fullmatch(r"\+{0,2}[\w./@-]+", key, re.ASCII) or not (is_path or _is_one_text(value)):
            raise UserError(
                f"{word} cannot be read. Close each bracket, and put text that has accents, brackets or '=' "
                f"in single quotes inside the shell's own: \"{key}=['one (a)','two']\"."
            ) from None
        return f"{key}={quoted(value)}"
    if is_map:
        return f"++{word.lstrip('+')}"
    is_name = is_path or key == "compare" or key in groups
    misread = isinstance(parsed, int | float) or (parsed is None and key in groups)
    return f"{key}={quoted(value)}" if is_name and misread else word


def _is_one_text(value: str) -> bool:
    return "," not in value and not value.startswith(("[", "{", "'", '"'))


def key_names(config: object, prefix: str = "") -> Iterator[str]:
    if isinstance(config, Mapping):
        for key, value in config.items():
            yield f"{prefix}{key}"
            yield from key_names(value, f"{prefix}{key}.")


def suggestion(typed: str, known: Iterable[str]) -> str:
    close = get_close_matches(typed.lower(), list(known), n=1)
    return f" Did you mean {close[0]}?" if close else ""


def unknown_key(key: str, known: Sequence[str], choices: Mapping[str, object]) -> str:
    """``choices`` is the file chosen in each group."""
    section, _, last = key.rpartition(".")
    known = [name for name in known if key.startswith("hydra") or not name.startswith("hydra.")]
    siblings = {name.rpartition(".")[2]: name for name in known if name.rpartition(".")[0] == section}
    close = [
        *(name for name in known if name.rpartition(".")[2] == last and last != "name"),
        *(siblings[name] for name in get_close_matches(last.lower(), siblings, cutoff=0.7)),
        *(name for name in known if name.endswith(f"_{last}") and name.startswith(section)),
        *([] if section and siblings else get_close_matches(key.lower(), known)),
    ]
    owner = f" of {section}={choices[section]}" if choices.get(section) else ""
    if close:
        fix = f"Did you mean {close[0]}?"
    elif section == "trainer":
        fix = f"Another argument of Lightning's Trainer is given with a plus: +{key}=VALUE."
    elif section and siblings:
        fix = f"Its keys are {', '.join(siblings)}."
    else:
        fix = "--cfg job shows every key."
    if section in choices and not choices[section]:
        fix = f"Choose {section}=NAME first; --help lists the names."
    return f"{key} is not a key{owner}. {fix}"


def unknown_choice(error: MissingConfigException) -> str:
    missing = error.missing_cfg_file or ""
    group, _, name = missing.rpartition("/")
    if missing in _EXTRAS:
        return str(missing_extra(_EXTRAS[missing], f"{group}={name}"))
    if not group or not error.options:
        return f"There is no config called {missing}. A folder of your own configs is added with --config-dir FOLDER."
    return f"There is no {group}={name}.{suggestion(name, error.options)} The choices are {', '.join(error.options)}."
