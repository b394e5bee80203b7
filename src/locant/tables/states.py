"""The words in which light gates and their software print whether a beam is blocked."""

import re

_BLOCKED = (
    "blocked block broken break broke interrupted obstructed obstruction occluded occupied covered "
    "cut dark tripped triggered detected present active true yes on high hi rising rise closed"
)
_CLEAR = (
    "clear cleared unblock intact restored restore released free empty light connected ok idle "
    "absent inactive false no off low lo falling fall open"
)
_STATES = dict.fromkeys(_BLOCKED.split(), 1.0) | dict.fromkeys(_CLEAR.split(), 0.0)
_FILLERS = {"all", "beam", "edge", "gate", "is", "laser", "object", "sensor", "state", "the"}


def state_named(text: str) -> float | None:
    """1 for a word such as `Blocked` or `BEAM_BROKEN`, 0 for `Unblocked` or `not broken`.

    Words for a signal's level, such as `HIGH`, give that level: which one is blocked is a matter
    of the log's polarity.
    """
    words = [word for word in re.findall(r"[^\W_]+", text.casefold()) if word not in _FILLERS]
    phrase = "".join(words)
    if phrase in _STATES:
        return _STATES[phrase]
    denied = _STATES.get(re.sub(r"^(un|not|no)", "", phrase))
    return None if denied is None else 1 - denied
