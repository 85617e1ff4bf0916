# An example model of inflation. It is not the model of arXiv:2606.25031, whose parameters are not
# public, but it is fitted to the same scenario: an ultra-slow-roll phase forms heavy PBHs near a
# solar mass, and the following plateau forms light PBHs that are the rest of the dark matter.
spectra:
  inflation_example:
    shape: inflation_making
    heavy_mass: 1
    heavy_fraction: 1e-2
    light_mass: 1e-13

# The mass function of the light PBHs that this spectrum forms, including its high-mass tail.
mass_functions:
  inflation_example: {spectrum: inflation_example}
