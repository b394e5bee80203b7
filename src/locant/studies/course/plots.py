"""The error analysis of a course data set (the report's Figure 3)."""

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from locant.report.plots import INK, new_figure, short
from locant.studies.course.data import CourseAnswers


def marker_errors_plot(name: str, answers: CourseAnswers) -> Figure:
    """Each EM marker's distance from where it was expected, by frame and over all frames."""
    norms = answers.error_norms
    with new_figure(9.0, 4.0) as figure:
        grid, counts = figure.subplots(1, 2, width_ratios=(2, 1))
        image = grid.imshow(
            norms.T, aspect="auto", origin="lower", vmin=0, interpolation="nearest", cmap="viridis"
        )
        grid.set(xlabel="frame", ylabel="EM marker", title=f"{short(name)}: measured less expected")
        grid.grid(visible=False)
        for axis in (grid.xaxis, grid.yaxis, counts.yaxis):
            axis.set_major_locator(MaxNLocator(nbins="auto", integer=True, steps=[1, 2, 5, 10]))
        figure.colorbar(image, label="distance (mm)")
        counts.hist(norms.ravel(), bins=24)
        counts.axvline(norms.mean(), color=INK, linestyle="--")
        counts.set(
            xlabel="distance (mm)",
            ylabel="readings",
            title=f"mean {norms.mean():.2f}, largest {norms.max():.2f}",
        )
    return figure
