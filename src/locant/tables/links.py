"""The headings under which light gates and their software put a link's state."""

import re

from locant.data.site import Site
from locant.tables.columns import Headings
from locant.tables.headers import parse_heading
from locant.tables.meanings import LINK, NATIVE, sensor_headed

_STATES = ("state", "status", "event", "edge", "level", "action")
_RUN = r"^.*: *"
"""As in `Latest: Gate State 1` and `Run 2: State`."""
_WORDS = r"(?i)photogate|gate|beam|state|status|blocked|channel|ch(?![a-z])|run *#? *\d+"


def name_link_columns(table: Headings, site: Site) -> None:
    """Give such headings their meaning, if the log is of the site's links."""
    if not site.links:
        return
    if table.find("link") is not None or (
        not site.anchors and table.find("sensor", "id") is not None
    ):
        if table.find(LINK, NATIVE) is None and (state := table.find(*_STATES)) is not None:
            table.imply(state, LINK)
    elif not site.anchors:
        for column, heading in enumerate(table.headings):
            if ":" in heading.name and parse_heading(re.sub(_RUN, "", heading.name)).key == "time":
                table.imply(column, "time")
        headed = {-1, *(sensor_headed(heading, site) for heading in table.headings)}
        for column, heading in enumerate(table.headings):
            link = _link_named(heading.name, site) if table.is_free(column) else -1
            if link not in headed and sensor_headed(heading, site) < 0:
                table.choose(column, site.ids[link])
                headed.add(link)


def _link_named(heading: str, site: Site) -> int:
    """The link with the id or the number in a heading such as `Gate State 2` or `State, Ch 2`."""
    heading = re.sub(_RUN, "", heading)
    rest, is_state = re.subn(_WORDS, "", heading)
    if not is_state:
        return -1
    if not (rest := rest.strip(" ,_-.#")):
        return 0 if len(site.links) == 1 else -1
    numbered = [n for n, name in enumerate(site.ids) if re.sub(r"^\D*", "", name) == rest]
    return numbered[0] if len(numbered) == 1 else site.find([rest])[0]
