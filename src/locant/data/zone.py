"""A named part of a site."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from locant.data.arrays import as_finite, as_floats
from locant.errors import InputError

Ring = tuple[tuple[float, float], ...]


@dataclass(frozen=True)
class Zone:
    """A polygon in the site's metres. Zones that share an id are parts of one zone."""

    id: str
    polygon: Ring
    """Its corners in order, either way round; or a Shapely polygon, with its holes."""
    holes: tuple[Ring, ...] = ()
    z: tuple[float, float] | None = None
    """The lowest and the highest z, for a zone on one storey. Without it, any height counts."""

    def __post_init__(self) -> None:
        import shapely

        object.__setattr__(self, "id", str(self.id))
        if not self.id:
            raise InputError("a zone's id is empty")
        outline: Any = self.polygon
        holes = list(self.holes)
        if isinstance(outline, shapely.Polygon):
            holes += [hole.coords for hole in outline.interiors]
            outline = outline.exterior.coords
        object.__setattr__(self, "polygon", self._ring(outline))
        object.__setattr__(self, "holes", tuple(map(self._ring, holes)))
        if not self.shape.is_valid:
            raise InputError(
                f"zone {self.id} is no proper polygon ({shapely.is_valid_reason(self.shape)}); "
                "list its corners in order round its edge"
            )
        if self.z is not None:
            span = as_floats(self.z, f"the z of zone {self.id}")
            if span.shape != (2,) or not span[0] < span[1]:
                raise InputError(f"the z of zone {self.id} is two heights, the lower first")
            object.__setattr__(self, "z", tuple(span.tolist()))

    @property
    def shape(self) -> Any:
        """As a Shapely polygon."""
        import shapely

        return shapely.Polygon(self.polygon, self.holes)

    def _ring(self, corners: ArrayLike) -> Ring:
        points = as_finite(corners, f"the corners of zone {self.id}")
        if points.ndim == 2 and len(points) > 1 and (points[0] == points[-1]).all():
            points = points[:-1]
        if points.shape[1:] != (2,) or len(points) < 3:
            raise InputError(f"zone {self.id} needs three or more corners, each [x, y]")
        return tuple((x, y) for x, y in points.tolist())
