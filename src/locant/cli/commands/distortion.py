"""`locant distortion`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer

from locant.cli import options, output, tooling
from locant.cli.options import Group, Json
from locant.cli.tooling import vector
from locant.errors import InputError, blaming

LengthUnit = Annotated[
    str | None,
    Option(metavar="UNIT", help="The unit of points whose file states none: um, mm, cm, m or in."),
]

app = Typer()
commands = Typer(no_args_is_help=True, rich_markup_mode=None)
app.add_typer(commands, name="distortion", help="Fit and apply a tracker's distortion correction.")


@commands.command()
@tooling.reading
def fit(
    measured_path: Annotated[
        Path,
        Argument(
            metavar="MEASURED",
            help="The points as measured, in a table [frame,]x,y,z; or else only the PREFIX that "
            "`locant cis` takes.",
        ),
    ],
    true_path: Annotated[
        Path | None,
        Argument(metavar="[TRUE]", help="Where the points truly were, in the same axes."),
    ] = None,
    destination: Annotated[
        Path | None, Option("-o", "--output", metavar="TOML", help="Save the correction.")
    ] = None,
    degree: Annotated[
        int | None,
        Option(
            metavar="N", help="The polynomial's degree along each axis; by default cross-validated."
        ),
    ] = None,
    ridge: Annotated[
        float | None,
        Option(metavar="X", help="The penalty on large coefficients; by default cross-validated."),
    ] = None,
    length_unit: LengthUnit = None,
    json: Json = False,
    *,
    reading: Group,
) -> None:
    """Fit a correction to measured and true points."""
    from locant.data.landmarks import unit_factor
    from locant.formats.tools.distortion import write_distortion
    from locant.formats.tools.points import read_point_file
    from locant.rigid import fit_distortion
    from locant.studies.course.files import read_course
    from locant.studies.course.solution import expected_markers

    paths = [path for path in (measured_path, true_path) if path]
    options.refuse_overwriting([*paths], [destination])
    if true_path:
        files = [read_point_file(path, **reading) for path in paths]
        unit, true_unit = (file.landmarks.unit or length_unit for file in files)
        measured, true = files[0].frames(), files[1].frames() * unit_factor(true_unit, unit)
        unit = unit or true_unit
        if measured.ndim > true.ndim and measured.size == true.size:
            true = true.reshape(measured.shape)
    elif measured_path.is_file():
        raise InputError(f"give the true points after {measured_path}, or a course set's prefix")
    else:
        course = read_course(measured_path)
        measured, true, unit = course.em_readings, expected_markers(course), "mm"
    with blaming(*paths):
        result = fit_distortion(measured, true, degree=degree, ridge=ridge, unit=unit)
    if destination:
        write_distortion(result, destination)
    if json:
        names = ("degree", "ridge", "raw_rms", "held_out_rms", "volume", "unit")
        output.print_json({name: getattr(result, name) for name in names})
        return
    output.print_figures(
        {
            "degree": str(result.degree),
            "ridge": f"{result.ridge:.2g}",
            "RMS error, uncorrected": f"{result.raw_rms:.4g}",
            "RMS error, held-out frames": f"{result.held_out_rms:.4g}",
            "calibrated volume from": vector(result.volume[0], 3),
            "to": vector(result.volume[1], 3),
            "unit": result.unit or "not stated; --length-unit stores it",
        }
    )


@commands.command()
@tooling.reading
def apply(
    correction: Annotated[
        Path, Argument(metavar="CORRECTION", help="The file that `locant distortion fit` saved.")
    ],
    points_path: Annotated[
        Path, Argument(metavar="POINTS", help="The points as the tracker measured them.")
    ],
    destination: options.TableOut = None,
    length_unit: LengthUnit = None,
    *,
    reading: Group,
) -> None:
    """Correct measured points. A table's time, frame, marker and names are kept."""
    from locant.formats.tools.distortion import read_distortion
    from locant.formats.tools.points import read_point_file

    options.refuse_overwriting([correction, points_path], [destination])
    distortion = read_distortion(correction)
    file = read_point_file(points_path, **reading)
    with blaming(points_path):
        corrected = distortion.correct(file.rows().points, unit=file.landmarks.unit or length_unit)
    output.deliver([{**file.labels(), **dict(zip("xyz", corrected.T, strict=True))}], destination)
