"""`locant register`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from locant.cli import options, output, tooling
from locant.cli.options import Group, Json
from locant.cli.tooling import TransformOut, vector
from locant.errors import blaming, warn

app = Typer()


@app.command()
@tooling.reading
def register(
    moving_path: Annotated[
        Path,
        Argument(metavar="MOVING", help="The points to move: a table, .mps, .mrk.json or .fcsv."),
    ],
    fixed_path: Annotated[
        Path,
        Argument(metavar="FIXED", help="The points to move them onto, in any of those formats."),
    ],
    unordered: Annotated[
        bool, Option("--unordered", help="Find which point belongs to which.")
    ] = False,
    weights: Annotated[
        str | None, Option(metavar="W,W,...", help="For each moving point: 1 / its variance.")
    ] = None,
    target: Annotated[
        list[str] | None,
        Option(
            metavar="X,Y,Z",
            help="Predict the error at this point in FIXED's coordinates. It may be repeated.",
        ),
    ] = None,
    fle: Annotated[
        float | None,
        Option(metavar="RMS", min=0, help="The error of locating a fiducial, if it is known."),
    ] = None,
    ras: Annotated[
        bool, Option("--ras", help="Work in 3D Slicer's RAS coordinates instead of LPS.")
    ] = False,
    destination: TransformOut = None,
    json: Json = False,
    *,
    reading: Group,
) -> None:
    """Find the rigid transform from MOVING points to FIXED."""
    from locant.formats.tools.points import read_point_file
    from locant.formats.tools.transforms import write_transform
    from locant.rigid.fiducials import register_fiducials

    options.refuse_overwriting([moving_path, fixed_path], [destination])
    moving, fixed = (
        read_point_file(path, ras=ras, **reading).rows() for path in (moving_path, fixed_path)
    )
    count, size = moving.points.shape
    shares = options.numbers_in(weights, "--weights", count) if weights else None
    targets = [options.numbers_in(text, "--target", size) for text in target or ()]
    with blaming(moving_path, fixed_path):
        result, order, left_out = register_fiducials(
            moving, fixed, shares, unordered=unordered, fle=fle
        )
    errors = [result.target_error(place, fle) for place in targets]
    if destination:
        write_transform(result.transform, destination, ras=ras)
        if destination.suffix.lower() == ".tfm" and fixed.unit not in (None, "mm"):
            warn(f"{destination} is in {fixed.unit}, but 3D Slicer will read it as millimetres")
    matrix = result.transform.as_matrix()
    if json:
        output.print_json(
            {
                "matrix": matrix,
                "fre": result.fre,
                "residuals": result.residuals,
                "order": [None if index < 0 else index for index in order.tolist()],
                "left_out": left_out,
                "targets": [{"target": t, "tre": e} for t, e in zip(targets, errors, strict=True)],
                "warnings": output.warned,
            }
        )
        return
    print(*(vector(row, 6) for row in matrix), "", sep="\n")
    reordered = unordered or order.tolist() != list(range(count))
    figures = {"fiducial error (FRE)": f"{result.fre:.4g}"}
    for text, error in zip(target or (), errors, strict=True):
        figures[f"expected error at {text}"] = f"{error:.4g}"
    for point, (partner, residual) in enumerate(zip(order.tolist(), result.residuals, strict=True)):
        label = f"residual of point {point}" + f", paired with {partner}" * (
            reordered and partner >= 0
        )
        label += f" ({moving.names[point]})" if moving.names and moving.names[point] else ""
        figures[label] = f"{residual:.4g}".replace("nan", "missing")
    output.print_figures(figures)
