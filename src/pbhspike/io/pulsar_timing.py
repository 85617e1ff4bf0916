"""Pulsar-timing free spectra, from a directory in the format of the code ceffyl."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np

from pbhspike.exceptions import InputError
from pbhspike.hints import describe_search_directory
from pbhspike.physics.detection.pulsar_timing import (
    FREQUENCY_BIN_COUNT,
    NANOGRAV,
    FreeSpectrum,
    TabulatedFreeSpectrum,
)
from pbhspike.physics.numerics import FloatArray

_FILE_NAMES = ("freqs.npy", "log10rhogrid.npy", "density.npy")
_HINT = f"Give a directory as ceffyl writes it, with {', '.join(_FILE_NAMES)}."
_MIN_FREQUENCY_HZ, _MAX_FREQUENCY_HZ = 1e-11, 1e-5  # of the first bin


def _select_bins(bin_count: int | None, available_count: int) -> slice:
    if bin_count is None:
        return slice(FREQUENCY_BIN_COUNT)
    if isinstance(bin_count, bool) or bin_count not in range(1, available_count + 1):
        raise InputError(
            f"bin_count is {bin_count!r:.40}; give an integer from 1 to {available_count}, the "
            "number of frequency bins in the data."
        )
    return slice(int(bin_count))


def load_free_spectrum(
    directory: str | os.PathLike[str] | None, bin_count: int | None = None
) -> FreeSpectrum:
    """Read the posteriors of the lowest frequency bins of a free spectrum.

    Parameters
    ----------
    directory : path-like or None
        Holds `freqs.npy` (Hz), `log10rhogrid.npy` (log10(rho / s)) and `density.npy` (ln of the
        posterior density). None selects the built-in fit to NANOGrav's 15-year data.
        The part of the grid below the prior of log10(rho / s) is dropped.
    bin_count : int, optional
        The number of bins to use; by default up to 14, as NANOGrav does.
    """
    if directory is None:
        bins = _select_bins(bin_count, FREQUENCY_BIN_COUNT)
        return replace(NANOGRAV, frequency_hz=NANOGRAV.frequency_hz[bins])
    if not isinstance(directory, str | os.PathLike):
        raise InputError(f"data is {directory!r:.40}. {_HINT}")
    paths = [Path(directory).expanduser() / name for name in _FILE_NAMES]
    frequency, grid, ln_density = map(_load_array, paths)
    if not (_is_increasing(frequency) and _MIN_FREQUENCY_HZ < frequency[0] < _MAX_FREQUENCY_HZ):
        raise InputError(f"data: {paths[0]} must list rising frequencies in Hz, such as 2e-9.")
    if not (_is_increasing(grid) and grid.size > 1 and grid[0] < 0):
        raise InputError(f"data: {paths[1]} must list rising values of log10(rho / s), such as -7.")
    if ln_density.shape != (shape := (1, len(frequency), len(grid))):
        raise InputError(
            f"data: {paths[2]} has the shape {ln_density.shape}, not {shape}. Give the free "
            "spectrum of the whole array, with its own frequencies and grid."
        )
    if not (ln_density < np.inf).all() or (ln_density >= 0).all():
        raise InputError(f"data: {paths[2]} does not hold logarithms; give ln of each density.")
    bins = _select_bins(bin_count, len(frequency))
    spectrum = TabulatedFreeSpectrum(frequency[bins], grid, ln_density[0, bins])
    if not np.isfinite(spectrum.max_binary_ln_likelihood):
        raise InputError(
            f"data: no binaries fit {directory}, so the likelihood ratio has no reference. Check "
            "that its grid is of log10(rho / s), and reaches about -4."
        )
    return spectrum.truncate_at_prior()


def _load_array(path: Path) -> FloatArray:
    if not path.is_file():
        raise InputError(f"data: {path} is missing.{describe_search_directory(path)} {_HINT}")
    try:
        with path.open("rb") as file:
            return np.lib.format.read_array(file, allow_pickle=False).astype(float, casting="safe")
    except Exception as error:  # a damaged file raises nearly any type
        raise InputError(f"data: {path} is no NumPy array of numbers. {_HINT}") from error


def _is_increasing(values: FloatArray) -> bool:
    is_vector = values.ndim == 1 and values.size > 0 and np.isfinite(values).all()
    return bool(is_vector and (np.diff(values) > 0).all())
