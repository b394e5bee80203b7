"""The map with its styles, scripts and data inline, for a file that needs no server."""

import json
import re
from base64 import b64encode
from hashlib import sha256
from html import escape
from typing import Any

from locant.files import FilePath, write_text
from locant.report.map.floor_plan import STATIC, FloorPlan
from locant.tables.endings import PAGES, ending_of

MODULES = ("dom", "view", "scene", "backdrop", "panel", "replay", "live", "main")
"""The page's scripts, each after those that it imports."""


def content_policy(*, has_map: bool) -> str:
    """Nothing is fetched, and no script runs but the map's own."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    if has_map:
        policy += f"; script-src 'sha256-{b64encode(sha256(_script().encode()).digest()).decode()}'"
    return f'<meta http-equiv="Content-Security-Policy" content="{policy}">'


def embedded_map(scene: dict[str, Any], plan: FloorPlan | None) -> str:
    """Markup for a page's body."""
    app = _static("index.html").partition("<body>")[2].partition("</body>")[0]
    icon = _data_address((STATIC / "icon.svg").read_bytes(), "image/svg+xml")
    scene = {**scene, "floor_plan_image": plan and _data_address(plan.image, plan.media_type)}
    data = json.dumps(scene, separators=(",", ":")).replace("<", "\\u003c")
    return (
        f"<style>{_static('map.css')}</style>{app.replace('icon.svg', icon)}"
        f'<script type="application/json" id="scene">{data}</script>\n'
        f'<script type="module">{_script()}</script>'
    )


def write_map(path: FilePath, scene: dict[str, Any], plan: FloorPlan | None) -> None:
    """A whole page that holds a run's map alone."""
    ending_of(path, PAGES, "a page")
    write_text(
        path,
        '<!doctype html>\n<html lang="en" class="whole">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"{content_policy(has_map=True)}\n<title>{escape(scene['run']['title'])}</title>\n"
        f"{embedded_map(scene, plan)}\n</html>\n",
    )


def _script() -> str:
    """The modules as one, which works because no two of them declare the same name."""
    joined = "".join(_static(f"{name}.js") for name in MODULES)
    return re.sub(r"^import .*\n|^export ", "", joined, flags=re.MULTILINE)


def _static(name: str) -> str:
    return (STATIC / name).read_text(encoding="utf-8")


def _data_address(content: bytes, media_type: str) -> str:
    return f"data:{media_type};base64,{b64encode(content).decode()}"
