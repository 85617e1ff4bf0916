"""Write predictions.html."""

from pbhspike.outputs.report.page import render_predictions
from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    page = job.output.page
    text = render_predictions(page.parent, job.input.files, job.params.figures, job.params.labels)
    page.write_text(text, encoding="utf-8")
