"""3D Slicer's markups: `.mrk.json` and the older `.fcsv`. Slicer's scene is in millimetres."""

import csv
import json
import re

import numpy as np

from locant.data.landmarks import Landmarks, unit_factor
from locant.errors import InputError, blaming, warn

_FCSV_COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatedNodeID"


def parse_markups(text: str, name: str) -> Landmarks:
    try:
        first, *others = json.loads(text)["markups"]
        controls = first.get("controlPoints", [])
        rows = [
            point["position"]
            if point.get("positionStatus", "defined") == "defined"
            else [np.nan] * 3
            for point in controls
        ]
        points = np.array(rows, float).reshape(len(rows), 3)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{name}: the JSON is truncated or damaged: {error}") from None
    except (AttributeError, KeyError, TypeError, ValueError):
        raise InputError(f"{name}: expected controlPoints, each with a position in 3D") from None
    if others:
        warn(f"{name} has {len(others) + 1} markups; took the first")
    stated = first.get("coordinateUnits") or "mm"
    unit = str(stated[0] if isinstance(stated, list) else stated)  # or code, scheme and meaning
    with blaming(name):
        points *= unit_factor(unit, "mm")
    if unit != "mm":
        warn(f"{name} is in {unit}; its points were converted to mm")
    labels = [str(point.get("label") or "") for point in controls]
    return Landmarks(points, labels, "mm", _axes(str(first.get("coordinateSystem", "LPS")), name))


def parse_fcsv(text: str, name: str) -> Landmarks:
    header = dict(re.findall(r"^# *(CoordinateSystem|columns) *= *([\w ,]*\w)", text, re.MULTILINE))
    columns = [
        column.strip().casefold() for column in header.get("columns", _FCSV_COLUMNS).split(",")
    ]
    label = next((columns.index(key) for key in ("label", "name") if key in columns), None)
    points, labels = [], []
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip() or line.startswith("#"):
            continue
        try:
            _, x, y, z, _, *_ = cells = next(csv.reader([line]))
            placed = len(cells) != 16 or cells[-2] == "2"  # Slicer 5 adds a status and a flag
            points.append([float(cell) if placed else np.nan for cell in (x, y, z)])
        except (ValueError, csv.Error):
            raise InputError(
                f"{name}, line {number}: the row is truncated or damaged; expected id,x,y,z,..."
            ) from None
        labels.append(cells[label].strip() if label is not None and label < len(cells) else "")
    return Landmarks(
        np.array(points), labels, "mm", _axes(header.get("CoordinateSystem", "RAS"), name)
    )


def _axes(stated: str, name: str) -> str:
    axes = {"0": "RAS", "1": "LPS"}.get(stated, stated.upper())
    if axes not in ("RAS", "LPS"):
        raise InputError(f"{name}: the coordinate system is {stated!r}; save it in LPS or RAS")
    return axes
