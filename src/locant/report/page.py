"""One self-contained HTML page. Whatever text goes in stays text."""

from base64 import b64encode
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import Any, Self

from matplotlib.figure import Figure

from locant.files import FilePath, write_text
from locant.report.map.embedding import content_policy, embedded_map
from locant.report.map.floor_plan import FloorPlan
from locant.report.plots import as_png
from locant.tables.endings import PAGES, ending_of

_HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">"""
# What the map has too is styled only outside it.
_STYLE = """<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #1f2933; background: #fff;
       max-width: 60rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: anywhere }
h1 { font-size: 1.6rem; margin-bottom: .2rem }
h2 { font-size: 1.15rem; margin: 2rem 0 .3rem }
body > p { color: #52606d; margin: .3rem 0 }
figure img { width: 100% }
body > dl { display: flex; flex-wrap: wrap; gap: .6rem; margin: 1rem 0 }
body > dl div { background: #f3f6f9; border-radius: .4rem; padding: .5rem .9rem }
body > dl dt { color: #52606d; font-size: .85rem }
body > dl dd { margin: 0; font-size: 1.25rem; font-weight: 600 }
figure { margin: 0; overflow-x: auto }
figure table { border-collapse: collapse; font-variant-numeric: tabular-nums; margin: .6rem 0 }
figure :is(th, td) { padding: .25rem .9rem; text-align: right; border-bottom: 1px solid #e8ecf0;
                     overflow-wrap: normal }
figure :is(th, td):first-child { text-align: left; padding-left: 0; min-width: 6rem; overflow-wrap: anywhere }
body > .warning { color: #1f2933; background: #fff6e5; border-left: 4px solid #e0701a; padding: .4rem .8rem }
</style>"""  # noqa: E501


class Page:
    """Built from the top down; each method adds one part."""

    def __init__(self, title: str) -> None:
        self._parts = [_STYLE, _element("title", title), _element("h1", title)]
        self._has_map = False

    def heading(self, text: str) -> Self:
        return self._add(_element("h2", text))

    def paragraph(self, text: str) -> Self:
        return self._add(_element("p", text))

    def warnings(self, messages: Iterable[str]) -> Self:
        return self._add(
            "".join(f'<p class="warning">{escape(message)}</p>' for message in messages)
        )

    def headline(self, figures: Mapping[str, str]) -> Self:
        """A row of labelled figures in large type."""
        cards = (
            f"<div>{_element('dt', label)}{_element('dd', value)}</div>"
            for label, value in figures.items()
        )
        return self._add(f"<dl>{''.join(cards)}</dl>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[str]]) -> Self:
        lines = ["".join(_element("th", cell) for cell in header)]
        lines += ["".join(_element("td", cell) for cell in row) for row in rows]
        body = "".join(f"<tr>{line}</tr>\n" for line in lines)
        return self._add(f"<figure><table>{body}</table></figure>")

    def plot(self, figure: Figure, description: str) -> Self:
        return self._add(_picture(figure, description))

    def map(self, scene: dict[str, Any], plan: FloorPlan | None, still: Figure) -> Self:
        """The interactive map, of which a page holds one. Without scripts, `still` stands in."""
        self._has_map = True
        self._add(embedded_map(scene, plan))
        picture = _picture(still, "Map of the site and the track")
        return self._add(f"<noscript><style>#app {{ display: none }}</style>{picture}</noscript>")

    def html(self) -> str:
        return "\n".join([_HEAD, content_policy(has_map=self._has_map), *self._parts, "</html>\n"])

    def write(self, path: FilePath) -> None:
        ending_of(path, PAGES, "a report")
        write_text(path, self.html())

    def _add(self, markup: str) -> Self:
        self._parts.append(markup)
        return self


def _element(tag: str, text: str) -> str:
    return f"<{tag}>{escape(text)}</{tag}>"


def _picture(figure: Figure, description: str) -> str:
    source = f"data:image/png;base64,{b64encode(as_png(figure)).decode()}"
    return f'<figure><img alt="{escape(description)}" src="{source}"></figure>'
