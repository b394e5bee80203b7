"""The report of `locant study`."""

from locant.data.study import COLUMNS, Study
from locant.report.page import Page


def study_report(study: Study) -> Page:
    page = Page(study.title).paragraph(study.method)
    page.table(COLUMNS, (comparison.described() for comparison in study.comparisons))
    for remark in study.remarks:
        page.paragraph(remark)
    for caption, draw in study.plots.items():
        page.heading(caption).plot(draw(), caption)
    return page
