"""A whole scan in the library: on one or more cores, with a progress bar and a checkpoint."""

import logging
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from itertools import product
from pathlib import Path
from typing import Annotated, Any

import pandas as pd
from pydantic import TypeAdapter
from tqdm import tqdm

from pbhspike.io.coercion import load_parameters
from pbhspike.model.cache import ResultStore, compute_cache_key
from pbhspike.model.disk_store import SOFTWARE_KEY, get_cache_directory
from pbhspike.model.scan import Scanner, build_row, validate_scan
from pbhspike.model.scan_checkpoint import Cells, ScanCheckpoint
from pbhspike.model.scan_grid import Point, build_points, sort_point_indices
from pbhspike.parameters.fields import Number, convert_to_list, validate_input
from pbhspike.parameters.stages import OPTION_FIELDS, ModelParameters

logger = logging.getLogger("pbhspike")

_CORE_COUNT = TypeAdapter[int](Annotated[int, Number(ge=1, le=1024)])


def _hash_axis_value(parameters: ModelParameters, name: str, value: Any) -> str:
    """Hash an option as it is loaded, so that the hash covers the contents of a file."""
    if name in OPTION_FIELDS and not isinstance(value, int | float):
        try:
            return compute_cache_key(getattr(load_parameters({name: value}, parameters), name))
        except Exception as error:  # the point's own row reports it
            return f"{value!r}: {error}"
    return repr(value)


def _compute_all_cells(
    scanner: Scanner, points: dict[int, Point], results: Sequence[str], core_count: int
) -> Generator[tuple[int, Cells]]:
    groups = scanner.group_points(points, results)
    # The first group runs here, so that the cache has CAMB's tables before any worker starts.
    serial_count = 1 if core_count > 1 else len(groups)
    for group in groups[:serial_count]:
        yield from scanner.compute_cells(group, results).items()
    if remaining := groups[serial_count:]:
        from pbhspike.model.scan_workers import compute_cells_in_parallel  # imports joblib

        yield from compute_cells_in_parallel(scanner, remaining, results, core_count)


@contextmanager
def run_scan(
    store: ResultStore,
    parameters: ModelParameters,
    axes: Mapping[str, Any],
    results: str | Sequence[str],
    cores: int,
    checkpoint_path: Path | None = None,
) -> Iterator[pd.DataFrame]:
    """Yield a table with a row for each point; the checkpoint is deleted if the block succeeds.

    Parameters
    ----------
    store : ResultStore
        Holder of results.
    parameters : ModelParameters
        The options that no axis changes.
    axes, results, cores
        As for `Model.scan`.
    checkpoint_path : Path, optional
        The file of finished rows. By default it is in the user's cache, if that is on.
    """
    result_names = list(dict.fromkeys(convert_to_list(results)))
    points, order = build_points(axes), sort_point_indices(axes)
    validate_scan(parameters.spectrum, list(axes), result_names)
    core_count = validate_input(_CORE_COUNT, cores, "cores")

    scan_key = compute_cache_key([SOFTWARE_KEY, parameters, result_names, list(axes)])
    hashed_axes = [
        [_hash_axis_value(parameters, name, value) for value in values]
        for name, values in axes.items()
    ]
    keys = [compute_cache_key(f"{scan_key}{hashes}") for hashes in product(*hashed_axes)]
    if checkpoint_path is None and (directory := get_cache_directory()):
        checkpoint_path = directory / f"{compute_cache_key(keys)}.checkpoint"
    checkpoint = ScanCheckpoint(checkpoint_path)
    cells = {
        index: checkpoint.saved[keys[index]] for index in order if keys[index] in checkpoint.saved
    }
    if cells:
        logger.warning(f"resuming the scan after {len(cells):,} of {len(points):,} points")

    scanner = Scanner(store, parameters, parameters.spectrum)
    remaining = {index: points[index] for index in order if index not in cells}
    with (
        tqdm(
            total=len(points), initial=len(cells), unit="point", disable=None, leave=False
        ) as progress,
        closing(_compute_all_cells(scanner, remaining, result_names, core_count)) as finished,
    ):
        for index, point_cells in finished:
            cells[index] = point_cells
            checkpoint.save_cells(keys[index], point_cells)
            progress.update()
    yield pd.DataFrame([build_row(point, cells[index]) for index, point in enumerate(points)])
    checkpoint.delete_file()
