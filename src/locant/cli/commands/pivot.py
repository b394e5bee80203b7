"""`locant pivot`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from locant.cli import options, output, tooling
from locant.cli.options import Group, Json
from locant.cli.tooling import TransformOut, vector
from locant.errors import InputError, blaming, some_of

if TYPE_CHECKING:
    from locant.data.arrays import Floats
    from locant.data.poses import Markers
    from locant.rigid import PivotCalibration

app = Typer()


@app.command()
@tooling.reading
def pivot(
    path: Annotated[
        Path,
        Argument(
            metavar="FILE",
            help="A file of the tool's poses or its markers' positions, or a folder of 4x4 "
            "matrices.",
        ),
    ],
    quaternion: Annotated[
        str | None,
        Option(
            metavar="xyzw|wxyz",
            help="The order of a quaternion's parts, if the headings do not say; by default xyzw.",
        ),
    ] = None,
    transpose: Annotated[
        bool, Option("--transpose", help="The file's rotations are transposed.")
    ] = False,
    tool: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help="The tool to use, if the file has several; by default the one that turns most.",
        ),
    ] = None,
    reference: Annotated[
        str | None,
        Option(
            metavar="NAME|FILE",
            help="A tracked body that is fixed to the point on which the tip rests.",
        ),
    ] = None,
    least_squares: Annotated[
        bool, Option("--least-squares", help="Use every frame, and reject no outliers.")
    ] = False,
    correction: Annotated[
        Path | None, Option(metavar="TOML", help="Correct the markers' distortion first.")
    ] = None,
    ras: Annotated[
        bool, Option("--ras", help="Write the .tfm for 3D Slicer, which flips x and y on reading.")
    ] = False,
    destination: TransformOut = None,
    json: Json = False,
    *,
    reading: Group,
) -> None:
    """Find a tracked tool's tip from a pivoting motion.

    Lengths keep the file's unit. The transform that -o writes takes the tip's axes to the tool's.
    """
    from scipy.spatial.transform import RigidTransform

    from locant.formats.tools.transforms import write_transform
    from locant.rigid import calibrate_pivot

    options.refuse_overwriting(
        [path, correction, Path(reference) if reference else None], [destination]
    )
    reading |= {"quaternion": quaternion, "transpose": transpose}
    names, bodies = _choose(path, tool, reference, reading)
    if correction:
        bodies = [_corrected(body, correction) for body in bodies]
    with blaming(path):
        result = calibrate_pivot(*bodies, robust=not least_squares)
    if destination:
        write_transform(RigidTransform.from_translation(result.tip), destination, ras=ras)
        if destination.suffix.lower() == ".tfm" and not ras:
            output.tell(f"{destination} is for ITK; for 3D Slicer, which flips x and y, add --ras.")
    if json:
        output.print_json(_figures(result) | names)
    else:
        output.print_figures(_described(result, names["reference"]))


def _choose(
    path: Path, tool: str | None, reference: str | None, reading: Group
) -> tuple[dict[str, str | None], list["Floats | Markers"]]:
    """The names and the recordings of the tool and, if there is one, of the reference."""
    from locant.formats.tools.poses import find_tool, read_tools
    from locant.rigid.poses import liveliest

    recording = read_tools(path, **reading)
    tools, reference, base = dict(recording.tools), reference or recording.reference, []
    if reference and len(tools) > 1 and not Path(reference).is_file():
        reference = find_tool(list(tools), reference, str(path))
        base = [tools.pop(reference)]
    elif reference:
        base = list(read_tools(reference, **reading).tools.values())
        if len(base) > 1:
            raise InputError(f"{reference} has several tools; a reference file must have one")
    tool = find_tool(list(tools), tool, str(path)) if tool else liveliest(tools)
    return {"tool": tool, "reference": reference}, [tools[tool], *base]


def _corrected(body: "Floats | Markers", correction: Path) -> "Markers":
    from locant.data.poses import Markers
    from locant.formats.tools.distortion import read_distortion

    if not isinstance(body, Markers):
        raise InputError("--correction needs raw marker frames, and this file holds poses")
    frames = read_distortion(correction).correct(body.frames, "marker", unit=body.unit)
    return Markers(frames, body.body)


def _figures(result: "PivotCalibration") -> dict[str, Any]:
    return {
        "tip": result.tip,
        "pivot": result.pivot,
        "rms": result.rms,
        "tip_std": result.tip_std,
        "pivot_std": result.pivot_std,
        "covariance": result.covariance,
        "spread": result.spread,
        "frames": len(result.residuals),
        "used": result.used,
        "missing": result.missing,
        "rejected": result.rejected,
        "warnings": output.warned,
    }


def _described(result: "PivotCalibration", reference: str | None) -> dict[str, str]:
    rejected = f" ({some_of(result.rejected, 3)})" if len(result.rejected) else ""
    return {
        "tip": vector(result.tip),
        "tip deviation": vector(result.tip_std),
        f"pivot, relative to {reference}" if reference else "pivot": vector(result.pivot),
        "pivot deviation": vector(result.pivot_std),
        "angular spread (deg)": " ".join(f"{angle:11.1f}" for angle in result.spread),
        "RMS distance": f"{result.rms:.4g}",
        "frames used": f"{result.used:,} of {len(result.residuals):,}",
        "invalid or missing": f"{result.missing:,}",
        "rejected": f"{len(result.rejected):,}{rejected}",
    }
