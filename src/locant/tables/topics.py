"""Topics of MQTT and ROS, whose parts may name the tag and the anchor."""

import re

from locant.errors import InputError
from locant.tables.headers import SYNONYMS

_FIELD = re.compile(r"\{(\w*)\}")
_WILDCARDS = {"+": "[^/]*", "*": ".*", "#": ".*"}


class TopicPattern:
    """Such as `uwb/{tag}/{anchor}/range`. `+` is any part, and `*` or `#` anything at all."""

    def __init__(self, text: str) -> None:
        self.text, expression = text, ""
        for index, piece in enumerate(_FIELD.split(text.strip("/"))):
            if index % 2 == 0:
                expression += "".join(_WILDCARDS.get(c) or re.escape(c) for c in piece)
                continue
            role = "tag" if piece == "tag" else "sensor" if piece in SYNONYMS["sensor"] else None
            if role is None or f"<{role}>" in expression:
                raise InputError(f"a topic may hold {{tag}} and {{anchor}} once each, not {text!r}")
            expression += f"(?P<{role}>[^/]+)"
        self._expression = re.compile(expression)

    def names(self, topic: str) -> dict[str, str] | None:
        """The `tag` and the `sensor`, as far as the pattern has them; None if it does not match."""
        match = self._expression.fullmatch(topic.strip("/"))
        return None if match is None else match.groupdict()

    @property
    def has_names(self) -> bool:
        return bool(self._expression.groups)

    @property
    def mqtt_filter(self) -> str:
        return "/".join("+" if _FIELD.search(part) else part for part in self.text.split("/"))
