"""Messages are written with the command's flags. Python's callers read keyword arguments."""

import re
from collections.abc import Iterator
from contextlib import contextmanager

# Flags that no keyword argument of the same name stands for.
_OTHERWISE = {"--transpose": "transposing them", "--unordered": "match_points"}
# What may follow a flag as its value, and not as the sentence's next word.
_WORD = r"(?:[mun]?s|min|day|[cdm]?m|ft|air|water|dmy|mdy|high|low|auto|ekf|fix|wxyz|xyzw)(?![\w-])"
_NAMES = r"(?:[\w-]*[\d=_](?:[\w=,.]*\w)?|\w+(?:,\w+)+)(?:\.\.\.)?"
_VALUE = rf"'[^']*'|{_WORD}|,(?!\S)|\d+\.\d+|{_NAMES}|[A-Z]{{2,}}"
_FLAG = re.compile(rf"(?<![^\s(])--([a-z][a-z-]*)(?![\w/-]|\.\w)(?: ({_VALUE})(?: or ({_WORD}))?)?")

_commands: list[None] = []
"""An entry for each command that is running; its threads speak of flags too."""


@contextmanager
def speaking_of_flags() -> Iterator[None]:
    _commands.append(None)
    try:
        yield
    finally:
        _commands.pop()


def for_the_caller(message: str) -> str:
    """Outside a command, `--time-unit s or min` becomes `time_unit="s" or "min"`."""
    return message if _commands else _FLAG.sub(_as_keyword, message)


def _as_keyword(flag: re.Match[str]) -> str:
    name, *values = flag.groups()
    if f"--{name}" in _OTHERWISE:
        return flag[0].replace(f"--{name}", _OTHERWISE[f"--{name}"])
    keyword = name.replace("-", "_")
    if flag.string.startswith(" must ", flag.end()):
        return keyword
    return f"{keyword}=" + " or ".join(_literal(each) for each in values if each)


def _literal(value: str) -> str:
    if re.fullmatch(r"[\d.,]*\d", value):
        return value
    if re.fullmatch(r"[A-Z,]*[A-Z]", value):  # placeholders
        return f"({value.replace(',', ', ')})" if "," in value else value
    return '"' + value.strip("'") + '"'
