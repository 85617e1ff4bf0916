"""Write the config with every default filled in."""

from pbhspike.outputs.report.resolved_config import render_resolved_config
from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    text = render_resolved_config(job.params.config, job.params.path_keys)
    job.output.config.write_text(text, encoding="utf-8")
