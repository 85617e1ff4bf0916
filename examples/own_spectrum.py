"""The effect of a peak in the primordial spectrum on the spike around a 30 Msun PBH."""

from pathlib import Path

import pbhspike

HEAVY_MASS, LIGHT_MASS = 30.0, 1e-14
r_s = pbhspike.schwarzschild_radius_pc(HEAVY_MASS)

for name, spectrum in (("Planck", "planck"), ("peak", Path(__file__).with_name("spectrum.txt"))):
    options = {"spectrum": spectrum, "heavy_fraction": 1e-3}
    r_c = pbhspike.critical_radii_pc(HEAVY_MASS, LIGHT_MASS, **options)["adiabatic"]
    survival = pbhspike.survival(r_c, HEAVY_MASS, LIGHT_MASS, **options)
    density = pbhspike.density_msun_pc3(100 * r_s, HEAVY_MASS, LIGHT_MASS, **options)
    print(
        f"{name}: r_c = {r_c / r_s:.2g} r_S, where {survival:.0%} escape capture; "
        f"the density at 100 r_S is {density:.2g} Msun/pc^3"
    )
