"""Concatenate the benchmarks' or the predictions' tables, which share a header."""

from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    with job.output.table.open("wb") as joined:
        for index, path in enumerate(job.input.parts):
            content = path.read_bytes()
            joined.write(content.partition(b"\n")[2] if index else content)
