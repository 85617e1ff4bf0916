# A plateau with a small bump, on which the field nearly stops (Mishra and Sahni, arXiv:1911.00057).
# The numbers are those of an example in the code primordialpy. Keep every digit: with A = 1.17e-3
# there are no PBHs, and with 1.171e-3 the field is trapped.
predictions:
  bump:
    spectrum:
      shape: potential
      formula: V0 * phi^2 / (phi^2 + m^2) * (1 + A * exp(-(phi - p)^2 / (2 * s^2)))
      parameters: {V0: 7.9e-11, m: 0.5, A: 1.17035e-3, p: 2.188, s: 0.0159}
      phi_start: 3.3
      efolds: 60
    # As it stands it makes far more PBHs than the dark matter, by our method.
    rescale: true
    # It makes light PBHs only, so the heavy one is given.
    heavy_mass: 1
    heavy_fraction: 1e-4
