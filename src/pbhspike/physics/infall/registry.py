"""The infall model of each convention."""

from pbhspike.physics.conventions import PAPER_CONVENTIONS, Convention
from pbhspike.physics.cosmology import Cosmology
from pbhspike.physics.infall.infall_model import InfallFromRest, InfallModel
from pbhspike.physics.numerics import Floats


def build_infall_model(
    convention: Convention, heavy_mass: Floats, cosmology: Cosmology
) -> InfallModel:
    """Build the infall model that a convention uses.

    Parameters
    ----------
    convention : {"published", "derived", "cosmological"}
        The first two start shells from rest, and the last from the Hubble flow.
    heavy_mass : float or ndarray
        Mass of the heavy PBH, in Msun.
    cosmology : Cosmology
        The background.
    """
    if convention in PAPER_CONVENTIONS:
        return InfallFromRest(heavy_mass, cosmology)
    # Deferred: SciPy's integrators would slow the start of `pbhspike radius --sigma`.
    from pbhspike.physics.infall.hubble_flow import InfallFromHubbleFlow

    return InfallFromHubbleFlow(heavy_mass, cosmology)
