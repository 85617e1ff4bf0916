"""Detectors from users' tables of the frequency and the strain noise."""

from pathlib import Path
from typing import Any

from pbhspike.io.columns import FREQUENCY, NOISE
from pbhspike.io.curves import Curve, TableSchema
from pbhspike.io.tables import load_table
from pbhspike.physics.detection.detectors import (
    LOWEST_FREQUENCY_KEY,
    Detector,
    build_tabulated_detector,
)

_KIND_BY_FORM = {"ASD": "asd", "PSD": "psd", "characteristic strain": "hc"}
_MIN_ASD = 1e-30  # below the ASD of any detector, and above the PSD of any


def _check_noise_form(curve: Curve) -> None:
    """Require a stated form: an ASD and a characteristic strain have similar values."""
    noise = curve.y
    if not noise.label.forms:
        is_psd = ((noise.values > 0) & (noise.values < _MIN_ASD)).any()
        ambiguity = (
            f"nothing says what kind of noise {curve.describe_column(noise.number)} holds "
            "(ASD, PSD, or hc for a characteristic strain)"
        )
        curve.propose_label(noise, ambiguity, forms=("PSD" if is_psd else "ASD",))


NOISE_SCHEMA = TableSchema(FREQUENCY, NOISE, _check_noise_form, allows_out_of_band=True)


def convert_curve_to_detector(curve: Curve) -> Detector:
    """Convert a curve to a detector, and note the rows that are out of band.

    Parameters
    ----------
    curve : Curve
        From `NOISE_SCHEMA`: the frequency in Hz, and an ASD, PSD or characteristic strain.
    """
    frequency, noise = curve.x.values, curve.y.values
    if row_count := ((frequency == 0) | (noise == 0)).sum():
        curve.notes.append(f"{row_count} rows hold 0 or inf, and are out of band")
    return build_tabulated_detector(
        frequency,
        noise,
        _KIND_BY_FORM[curve.y.label.forms[0]],
        str(curve.table.path),
        curve.options.get(LOWEST_FREQUENCY_KEY),
        curve.format_hint,
    )


def load_noise_table(file: str | Path, **options: Any) -> tuple[Detector, str]:
    """Read a detector's noise curve from a table.

    Parameters
    ----------
    file : str or Path
        The table.
    **options
        `frequency_column`, `frequency_unit`, `noise_column`, `noise_unit` and
        `lowest_frequency_hz`.

    Returns
    -------
    detector : Detector
    note : str
        How the file was read.
    """
    curve = NOISE_SCHEMA.parse_curve(load_table(Path(file)), **options)
    return convert_curve_to_detector(curve), f"{file}: read {curve.description}"
