"""The look that all of Locant's plots share, and the parts that several of them draw."""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.rcsetup import cycler

from locant.data.arrays import Floats
from locant.data.metrics import ELLIPSE_95
from locant.data.site import Site
from locant.report.names import short_names

INK = "#1f2933"
MUTED = "#9aa5b1"
ZONE = "#4a5a8a"
COLOURS = ("#0b6fb8", "#e0701a", "#2a9d5c", "#c23b6b", "#7a5cc2", "#8a6d3b", "#13a0ab", "#b59b00")

MOST_LABELS = 40

_STYLE: dict[Any, Any] = {
    "text.parse_math": False,  # a name such as $x$ is text
    "font.size": 9.5,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": MUTED,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-5, 9),
    "grid.color": "#e8ecf0",
    "legend.frameon": False,
    "lines.linewidth": 1.3,
}


def style() -> AbstractContextManager[None]:
    return mpl.rc_context(_STYLE)


@contextmanager
def new_figure(width: float = 9.0, height: float = 4.0) -> Iterator[Figure]:
    """Draw inside the block. It touches no global state of Matplotlib's and needs no screen."""
    with style():
        yield Figure(figsize=(width, height), layout="constrained")


def as_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    with style(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(buffer, format="png", dpi=140, metadata={"Software": None})
    return buffer.getvalue()


def colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def labels(names: Iterable[str]) -> dict[str, str]:
    """Users' names as a plot's labels: distinct, brief, and not hidden from legends by `_`."""
    return {name: " " * text.startswith("_") + text for name, text in short_names(names).items()}


def short(name: str) -> str:
    """The label for a name that stands alone."""
    return labels([name])[name]


def draw_site(axes: Axes, site: Site) -> None:
    """A plan view with the zones, the anchors and the links."""
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(xlabel="x (m)", ylabel="y (m)")
    if site.zones:
        _draw_zones(axes, site)
    if site.links:
        axes.add_collection(
            LineCollection(list(site.link_ends), colors=MUTED, linewidths=0.6, label="links")
        )
        axes.autoscale_view()
    if site.anchors:
        x, y = site.positions.T[:2]
        axes.scatter(x, y, marker="^", s=55, color=INK, zorder=4, label="anchors")
    named = site.anchors if len(site.anchors) <= MOST_LABELS else ()
    texts = labels(anchor.id for anchor in named)
    for anchor in named:
        x, y = anchor.position[:2]
        axes.annotate(
            texts[anchor.id], (x, y), (5, 5), textcoords="offset points", color=INK, zorder=4
        )


def _draw_zones(axes: Axes, site: Site) -> None:
    import shapely

    texts = labels(zone.id for zone in site.zones)
    for zone in site.zones:
        shape = shapely.orient_polygons(zone.shape)  # holes must wind the other way
        rings = (Path(ring.coords, closed=True) for ring in (shape.exterior, *shape.interiors))
        outline = Path.make_compound_path(*rings)
        axes.add_patch(PathPatch(outline, facecolor=(ZONE, 0.08), edgecolor=(ZONE, 0.5)))
        if len(site.zones) <= MOST_LABELS:
            x, y = shape.representative_point().coords[0]
            axes.text(x, y, texts[zone.id], color=ZONE, ha="center", va="center")
    axes.autoscale_view()


def draw_ellipses(axes: Axes, centres: Floats, covariances: Floats, shade: str) -> None:
    """The horizontal 95% ellipses of (n, 2+) positions with (n, 2+, 2+) covariances."""
    variances, directions = np.linalg.eigh(covariances[:, :2, :2])
    minor, major = 2 * np.sqrt(ELLIPSE_95 * variances.clip(0)).T
    angles = np.degrees(np.arctan2(directions[:, 1, 1], directions[:, 0, 1]))
    ellipses = EllipseCollection(
        major,
        minor,
        angles,
        units="xy",
        offsets=centres[:, :2],
        offset_transform=axes.transData,
        facecolors="none",
        edgecolors=[(shade, 0.45)],
        linewidths=0.6,
    )
    axes.add_collection(ellipses, autolim=False)
