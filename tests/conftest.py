import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import settings

from pbhspike.cli.main import main
from pbhspike.model.disk_store import DiskStore
from pbhspike.physics.capture.scenario import Scenario
from pbhspike.physics.capture.torques.adiabatic import DensityContrastTides
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.numerics import build_log_interpolator
from pbhspike.physics.spectra.primordial import PlanckSpectrum
from pbhspike.physics.spectra.sigma import DensityField, build_sigma_radii

# No test reads the user's cache. They share one of their own, and with it CAMB's tables.
if "PYTEST_XDIST_WORKER" not in os.environ:
    _cache = tempfile.TemporaryDirectory(prefix="pbhspike-test-cache-")
    os.environ["PBHSPIKE_CACHE"] = _cache.name

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=30, database=None)
settings.load_profile("seeded")


def pytest_xdist_setupnodes():
    """The workers fill the cores, so BLAS's own threads would only spin while they wait."""
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")


@pytest.fixture(scope="session")
def reference_data():
    """Other codes' results and other people's files, which are not ours to commit."""
    directory = Path(os.environ.get("PBHSPIKE_TEST_DATA", "no such directory"))
    if not directory.is_dir():
        pytest.skip("PBHSPIKE_TEST_DATA does not name a directory of reference data")
    return directory


@pytest.fixture(scope="session")
def history():
    return DiskStore().get_transfer_history(Cosmology())


@pytest.fixture(scope="session")
def solar(history):
    """The solar benchmark with the Planck spectrum and m = 1e-13 Msun."""
    radii = build_sigma_radii(1.0, Cosmology())
    sigma = build_log_interpolator(
        radii, DensityField(PlanckSpectrum(), history, Cosmology()).compute_sigma(radii, 1.0)
    )
    return Scenario(
        heavy_mass=1.0, light_mass=1e-13, heavy_fraction=1e-2, tides=DensityContrastTides(sigma)
    )


@pytest.fixture
def cli(capsys):
    """A function that runs the command line, and returns its status, stdout and stderr."""

    def run_command(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as exit_request:
            status = exit_request.code
        return status, *capsys.readouterr()

    return run_command
