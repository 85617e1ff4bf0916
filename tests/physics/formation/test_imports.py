"""A model with explicit masses must start without SciPy's solvers, which are slow to import."""

import subprocess
import sys

SCRIPT = """
import sys

import pbhspike.physics.constants

baseline = set(sys.modules)  # includes scipy.constants

import pbhspike.physics.detection.chirp
import pbhspike.physics.detection.detectors
import pbhspike.physics.formation.collapse_method
import pbhspike.physics.formation.constraint_curves
import pbhspike.physics.formation.evaporation
import pbhspike.physics.formation.populations

print(*(name for name in set(sys.modules) - baseline if name.startswith("scipy")))
"""


def test_modules_for_explicit_masses_import_no_scipy_beyond_its_constants():
    assert subprocess.check_output([sys.executable, "-c", SCRIPT], text=True).split() == []
