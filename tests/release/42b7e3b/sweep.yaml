# An example for a cluster: a sweep over heavy mass, spectrum and seeds.
benchmarks:
  m10: {heavy_mass: 10, heavy_fraction: 1e-3}
  m100: {heavy_mass: 100, heavy_fraction: 1e-3}
spectra:
  peak: {shape: lognormal, amplitude: 1e-2, peak_per_mpc: 1e5, width: 0.5}
simulations:
  recoil:
    seeds: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12]
