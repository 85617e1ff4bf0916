"""Plot the first result of a scan."""

from pbhspike.io.csv import load_csv
from pbhspike.outputs.plots.scan import plot_scan
from pbhspike.outputs.plots.style import escape_mathtext, save_figure, use_style
from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    with use_style():
        figure = plot_scan(load_csv(job.input.table), job.params.axes)
        figure.axes[0].set_title(escape_mathtext(job.params.label or ""))
    save_figure(figure, job.output.pdf, job.output.png)
