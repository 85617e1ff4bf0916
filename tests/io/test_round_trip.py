"""A curve that another program wrote is read back unchanged, or is rejected."""

import astropy.constants as constants
import astropy.units as u
import numpy as np
import pytest
from astropy.table import Table
from pytest import approx

from pbhspike import Cosmology
from pbhspike.exceptions import InputError
from pbhspike.io.mass_tables import load_mass_table
from pbhspike.io.noise_tables import load_noise_table
from pbhspike.io.pbhbounds import load_limit_table
from pbhspike.io.spectrum_tables import load_spectrum_table
from tests.io.writers import WRITERS, write_with_astropy, write_without_header

CASE_COUNT = 20  # for each writer and kind
HZ = float((constants.c / u.Mpc / (2 * np.pi)).to_value(u.Hz))
# A name, a unit, and the factor from the library's unit to it.
WAVENUMBERS = [
    ("k", "", 1),
    ("k", "1/Mpc", 1),
    ("wavenumber", "1/pc", 1e-6),
    ("k", "h/Mpc", 100 / Cosmology().h0),
    ("k_per_kpc", "", 1e-3),
    ("f", "Hz", HZ),
    ("frequency", "nHz", 1e9 * HZ),
]
POWERS = [(name, "", 1) for name in ("P", "P_zeta", "P_R", "power", "Delta2")]
MASSES = [
    ("M", "", 1),
    ("mass", "solMass", 1),
    ("M_PBH", "g", u.M_sun.to(u.g)),
    ("m", "kg", u.M_sun.to(u.kg)),
    ("M", "earthMass", u.M_sun.to(u.M_earth)),
    ("mass_g", "", u.M_sun.to(u.g)),
]
FRACTIONS = [("f", "", 1), ("f_PBH", "", 1), ("fraction", "%", 100), ("f_percent", "", 100)]
GRAMS = u.M_sun.to(u.g)
RHO = (0.12 * 3 * (100 * u.km / u.s / u.Mpc) ** 2 / (8 * np.pi * constants.G)).to_value("Msun/Mpc3")
# Here the factor may depend on x.
DENSITIES = [
    ("psi", "", 1),
    ("df/dlnM", "", 1),
    ("df_dlog10M", "", np.log(10)),
    ("df/dM", "1/solMass", lambda m: 1 / m),
    ("psi", "1/g", lambda m: 1 / (m * GRAMS)),
    ("dn/dlnM", "1/Mpc3", lambda m: RHO / m),
    ("dn/dM", "1/(solMass pc3)", lambda m: 1e-18 * RHO / m**2),
]
FREQUENCIES = [("f", "", 1), ("frequency", "Hz", 1), ("f", "mHz", 1e3), ("freq_kHz", "", 1e-3)]
NOISES = [
    ("ASD", "", 1),
    ("strain", "Hz(-1/2)", 1),
    ("sqrt(Sn)", "", 1),
    ("PSD", "", None),  # the square
    ("noise", "1/Hz", None),
    ("h_c", "", np.sqrt),
    ("characteristic_strain", "", np.sqrt),
]


def load_spectrum(path, x):
    return (loaded := load_spectrum_table(path)).k_per_mpc, loaded.values


def load_limit(path, x):
    return (loaded := load_limit_table(path)).mass_msun, loaded.fraction


def load_masses(path, x):
    mass = np.exp((loaded := load_mass_table(path)[0]).ln_nodes)
    return mass, loaded.evaluate_psi(mass)


def load_noise(path, x):
    loaded = load_noise_table(path)[0]
    return [loaded.min_frequency_hz, *x[1:-1], loaded.max_frequency_hz], np.sqrt(
        loaded.noise_psd(x)
    )


# The labels of x, of y and of other columns; and the decades at which x and y start.
LOADERS = {
    load_spectrum: (WAVENUMBERS, POWERS, ["N", "P_tensor", "P_err", "z"], 0, 0),
    load_limit: (MASSES, FRACTIONS, ["beta", "f_err", "z", "N"], -14, 0),
    load_masses: (MASSES, DENSITIES, ["beta", "psi_err", "z", "N"], -14, 0),
    load_noise: (FREQUENCIES, NOISES, ["Omega", "ASD_err", "z", "N"], -4, -20),
}


def build_random_table(rng, writer, load):
    *labels, extras, x_decade, y_decade = LOADERS[load]
    size = rng.choice([3, 5, 12, 60])
    x = 10 ** (rng.uniform(0, 6) + x_decade + np.cumsum(rng.uniform(0.03, 0.3, size)))
    shape = np.linspace(-1, 1, size) - rng.uniform(-1, 1)
    curvature = rng.choice([1, 2, 2, 40 if load is load_spectrum else 1]) * (
        -1 if load is load_noise else 1
    )
    y = 10 ** (y_decade - rng.uniform(1, 3) - curvature * shape**2)
    table = []
    for values, choices in zip((x, y), labels, strict=True):
        name, unit, factor = choices[
            0 if writer is write_without_header else rng.integers(len(choices))
        ]
        written = values * (factor(x) if callable(factor) else factor or values)
        if writer is not write_without_header and rng.random() < 0.2:
            table.append((f"log10_{name}", unit, np.log10(written)))
        else:
            table.append((name, unit, written))
    for name in rng.choice(extras, rng.integers(3), replace=False).tolist():
        table.append((name, "", rng.uniform(0.01, 1, size)))
    order = range(len(table)) if writer is write_without_header else rng.permutation(len(table))
    names, units, columns = zip(*(table[i] for i in order), strict=True)
    rows = rng.choice([np.arange(size), np.arange(size)[::-1]])
    return x, y, (list(names), list(units), [column[rows] for column in columns])


@pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning")
@pytest.mark.parametrize("writer", WRITERS, ids=lambda writer: writer.__name__)
@pytest.mark.parametrize("load", LOADERS, ids=lambda load: load.__name__)
def test_written_curve_is_read_back_or_rejected(tmp_path, writer, load):
    errors, case_count = [], 2 * CASE_COUNT if writer is write_with_astropy else CASE_COUNT
    for seed in range(case_count):
        rng = np.random.default_rng([seed, WRITERS.index(writer)])
        x, y, table = build_random_table(rng, writer, load)
        path = writer(tmp_path / str(seed), *table, rng)
        try:
            result = load(path, x)
        except InputError as error:
            errors.append(str(error))
            continue
        assert np.array(result) == approx(np.array([x, y]), rel=1e-5, abs=0), path
    if (
        writer is write_without_header and load is load_noise
    ):  # nothing says which kind of noise it is
        assert len(errors) == case_count
        return
    # A few points in rows, with no header, cannot be told from a few rows of several limits.
    assert len(errors) <= (0.3 if writer is write_without_header else 0.05) * case_count, "\n".join(
        errors
    )


@pytest.mark.parametrize("load", LOADERS, ids=lambda load: load.__name__)
def test_latex_table_with_units_is_read_back(tmp_path, load):
    for seed in range(CASE_COUNT):
        x, y, (names, units, columns) = build_random_table(
            np.random.default_rng(seed), write_with_astropy, load
        )
        units = [unit.replace("h/Mpc", "littleh / Mpc") or None for unit in units]
        Table(columns, names=names, units=units).write(path := tmp_path / f"{seed}.tex")
        assert np.array(load(path, x)) == approx(np.array([x, y]), rel=1e-5, abs=0), path
