# A plateau potential with a small bump that causes ultra-slow roll (Mishra and Sahni,
# arXiv:1911.00057). The parameters are from an example of the code primordialpy. With our collapse
# criterion they give f >> 1, so A is tuned to f = 1 and V0 is normalised to the CMB amplitude A_s.
predictions:
  bump:
    spectrum:
      shape: potential
      formula: V0 * phi^2 / (phi^2 + m^2) * (1 + A * exp(-(phi - p)^2 / (2 * s^2)))
      parameters: {V0: 7.9e-11, m: 0.5, A: 1.17035e-3, p: 2.188, s: 0.0159}
      phi_start: 3.3
      efolds: 60
      tune: {parameter: A, fraction: 1}
      normalize: V0
    # The spectrum forms only light PBHs, so the heavy PBH is set here.
    heavy_mass: 1
    heavy_fraction: 1e-4
