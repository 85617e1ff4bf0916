"""Compare results/tables with the samples in tests/expected, or update the samples.

python -m tests.expected_tables compare|update

The samples detect regressions. They are this code's own output, so they are no evidence that it is
correct. The tolerances are those of `pbhspike diff`.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from pbhspike.outputs.diff.comparison import IGNORED_COLUMNS, SKIPPED_TABLES, compare_tables

EXPECTED_DIRECTORY = Path(__file__).with_name("expected")
SAMPLE_ROW_COUNT = 24


def load_sample(path):
    """Return evenly spaced rows with their indices, including the last; for claims, every row."""
    table = pd.read_csv(path).drop(columns=IGNORED_COLUMNS, errors="ignore").rename_axis("row")
    row_count = len(table) if path.stem == "claims" else SAMPLE_ROW_COUNT
    return table.iloc[np.unique(np.linspace(0, len(table) - 1, row_count).round().astype(int))]


def describe_differences(name, expected, actual):
    """Yield a line for each difference between two samples of the table `name`."""
    if not expected.index.equals(actual.index):  # the samples are then of different rows
        yield f"{name}: the row count has changed"
        return
    comparison = compare_tables(name, expected, actual, all_rows=True)
    yield from (f"{name}: {change}" for change in comparison.layout_changes)
    for change in sorted(comparison.changes, key=lambda change: -change.magnitude):
        ratio = f" (ratio {change.ratio:.4g})" if change.ratio else ""
        yield f"{name}, {change.row}, {change.column}: {change.old} -> {change.new}{ratio}"


def main(action, table_directory=Path("results/tables")):
    """Run `action` on the tables in `table_directory`, and return the exit code."""
    paths = [path for path in table_directory.glob("*.csv") if path.stem not in SKIPPED_TABLES]
    samples = {path.stem: load_sample(path) for path in paths}
    expected_paths = {path.stem: path for path in EXPECTED_DIRECTORY.glob("*.csv")}
    if action == "update":
        for path in expected_paths.values():
            path.unlink()
        for name, sample in samples.items():
            sample.to_csv(EXPECTED_DIRECTORY / f"{name}.csv", float_format="%.6g")
        return 0

    lines = [f"{name}: is new or missing" for name in sorted(samples.keys() ^ expected_paths)]
    for name in sorted(samples.keys() & expected_paths):
        expected = pd.read_csv(expected_paths[name], index_col="row")
        lines += describe_differences(name, expected, samples[name])
    if lines:
        print(*lines, f"{len(lines)} differences. If intended, run `make expected`.", sep="\n")
        return 1
    print(f"All {len(samples)} tables are as expected.")
    return 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1]) if sys.argv[1:] in (["compare"], ["update"]) else __doc__)
