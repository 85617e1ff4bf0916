"""Write index.html or study.html."""

from pathlib import Path

from pbhspike.outputs.report.page import describe_commit, render_page
from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    page, params = job.output.page, vars(job.params)
    settings = params.pop("page") | params
    commit = describe_commit(Path(__file__).parents[1])
    text = render_page(page.parent, job.input.files, job.input.config, settings, commit)
    page.write_text(text, encoding="utf-8")
