# The whole workflow at low resolution, for trial runs and for the tests.
light_pbhs:
  points_per_decade: 2
simulations:
  light_light: {particles: 300, mass_ratio: 2e-4, end_time: 0.1, realisations: 2}
  recoil: {particles: 100, seeds: [1, 2]}
  infall: {radii_over_rs: [1e4], realisations: 200}
  spike: {pairs_per_decade: 360}
profile:
  light_masses: [1e-13]
  times_yr: [today]
  resolution: 0.5
sensitivity:
  points: 2
map:
  points: 3
predictions:
  solar:  # the default model of inflation, with its fitted parameters
    spectrum:
      shape: inflation
      epsilon: 3e-4
      eta: -0.0169
      steps: [[16.52388, 3.0, 0.5], [19.10748, 0.008072, 0.5], [33.47969, -0.6, 0.5]]
