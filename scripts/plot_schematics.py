"""Plot the paper's schematics."""

from pbhspike.outputs.plots.style import save_figure, use_style
from pbhspike.paper.plots import schematics
from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    figures = zip(job.params.figures, job.output.pdfs, job.output.pngs, strict=True)
    for settings, pdf, png in figures:
        with use_style():
            save_figure(schematics.plot_figure({}, settings), pdf, png)
