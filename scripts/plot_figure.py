"""Plot one figure. Its rule names the module, which it also tracks for changes."""

from pbhspike.io.csv import load_csv
from pbhspike.outputs.plots.dispatch import plot_catalogue_figure
from pbhspike.outputs.plots.style import save_figure
from pbhspike.outputs.tables.filters import select_spectrum
from pbhspike.pipeline.job import Job, print_to_terminal


def main(job: Job) -> None:
    settings = job.params.figure
    tables = {path.stem: load_csv(path) for path in job.input.tables}
    tables = select_spectrum(tables, getattr(job.params, "spectrum", None))
    figure = plot_catalogue_figure(tables, settings)
    if missing := save_figure(figure, job.output.pdf, job.output.png):
        problem = f"{settings['name']} shows boxes for {missing}: its fonts lack them"
        print_to_terminal(f"note: {problem}. Change the label.")
