"""`locant cis`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option, Typer

from locant.cli import output
from locant.cli.options import Json
from locant.cli.tooling import vector
from locant.errors import InputError, blaming

if TYPE_CHECKING:
    from locant.studies.course.data import CourseAnswers

app = Typer()


@app.command()
def cis(
    prefix: Annotated[
        Path,
        Argument(
            metavar="PREFIX",
            help="What the data set's file names start with, such as data/pa1-debug-a.",
        ),
    ],
    folder: Annotated[
        Path, Option("-o", "--output", metavar="DIR", help="The folder to write to.")
    ],
    correct: Annotated[
        bool, Option("--correct", help="Correct the EM post of assignment 1 for distortion too.")
    ] = False,
    json: Json = False,
) -> None:
    """Solve a data set of Computer Integrated Surgery I.

    Writes NAME-output1.txt, NAME-output2.txt for assignment 2, and the error analysis as
    NAME-errors.txt and NAME-errors.png.
    """
    from locant.files import replacing, write_text
    from locant.report.plots import as_png
    from locant.studies.course.files import answer_files, read_course
    from locant.studies.course.plots import marker_errors_plot
    from locant.studies.course.solution import solve_course

    course = read_course(prefix)
    in_place = folder.resolve() == prefix.parent.resolve()
    first, ours = folder / f"{course.name}-output1.txt", folder / f"{course.name}-errors.png"
    if in_place and first.exists() and not ours.exists():
        raise InputError(f"{first} came with the data; write to another folder")
    with blaming(prefix):
        answers = solve_course(course, correct=correct)
    files = answer_files(course.name, answers)
    for name, text in files.items():
        write_text(folder / name, text)
    with replacing(ours) as file:
        file.write(as_png(marker_errors_plot(course.name, answers)))
    written = [*(str(folder / name) for name in files), str(ours)]
    if json:
        output.print_json(_figures(answers) | {"files": written, "warnings": output.warned})
    else:
        output.print_figures(_described(answers))
        output.tell(f"wrote {', '.join(written)}")


def _figures(answers: "CourseAnswers") -> dict[str, Any]:
    fit = answers.distortion
    return {
        "em_post": answers.em_post,
        "optical_post": answers.optical_post,
        "mean_difference": answers.mean_error,
        "mean_norm": answers.error_norms.mean(),
        "max_norm": answers.error_norms.max(),
        "distortion": fit
        and {"degree": fit.degree, "ridge": fit.ridge, "held_out_rms": fit.held_out_rms},
        "ct_fre": answers.ct_fre,
        "tips": answers.tips,
    }


def _described(answers: "CourseAnswers") -> dict[str, str]:
    figures = {
        "EM post, corrected" if answers.distortion else "EM post": vector(answers.em_post, 2),
        "optical post": vector(answers.optical_post, 2),
        "measured less expected: mean": vector(answers.mean_error, 2),
        "  mean norm": f"{answers.error_norms.mean():.2f}",
        "  largest norm": f"{answers.error_norms.max():.2f}",
    }
    if fit := answers.distortion:
        figures["distortion: degree, ridge"] = f"{fit.degree}, {fit.ridge:.2g}"
        figures["  RMS in held-out frames"] = f"{fit.held_out_rms:.2f}"
    if answers.tips is not None:
        figures["registration to CT: FRE"] = f"{answers.ct_fre:.2f}"
        figures |= {f"  tip {index}": vector(tip, 2) for index, tip in enumerate(answers.tips)}
    return figures
