"""Join the parts of a scan, in the order of its grid."""

import json
from itertools import count

import pandas as pd

from pbhspike.io.csv import write_escaped_csv
from pbhspike.outputs.tables.scan import find_axis_columns
from pbhspike.pipeline.job import Job


def main(job: Job) -> None:
    rows = [row for part in job.input.parts for row in json.loads(part.read_bytes())]
    axes = zip(find_axis_columns(job.params.axes, rows[0]), job.params.axes.values(), strict=True)
    indices = {column: dict(zip(values, count())) for column, values in axes}
    rows.sort(key=lambda row: [indices[column][row[column]] for column in indices])
    write_escaped_csv(pd.DataFrame(rows), job.output.table)
