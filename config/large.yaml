# The paper's larger light-light simulation, with the same total mass as the default.
simulations:
  light_light: {particles: 100000, mass_ratio: 1e-6, realisations: 1}
