"""The mechanisms that the critical radii, the survival and the figures include."""

from pbhspike.physics.capture.torques import adiabatic, heavy_neighbours, light_light, recoil

MECHANISMS = {
    mechanism.name: mechanism
    for mechanism in (
        heavy_neighbours.HEAVY_NEIGHBOURS,
        adiabatic.ADIABATIC,
        light_light.LIGHT_LIGHT,
        recoil.RECOIL,
    )
}
