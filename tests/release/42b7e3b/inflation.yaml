# Our own model of inflation. These are not the parameters of arXiv:2606.25031, which are not public.
# It is solved for the same purpose: a phase of ultra-slow roll makes heavy PBHs near a solar mass,
# and the plateau after it ends in light ones that are the rest of the dark matter.
spectra:
  inflation_example:
    shape: inflation_making
    heavy_mass: 1
    heavy_fraction: 1e-2
    light_mass: 1e-13

# The light PBHs as that spectrum makes them, with their long tail towards heavier masses.
mass_functions:
  inflation_example: {spectrum: inflation_example}
