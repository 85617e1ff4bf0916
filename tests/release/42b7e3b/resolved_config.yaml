benchmarks:
  solar:
    heavy_mass: 1.0
    heavy_fraction: 0.01
    label: null
    label_math: false
  seed:
    heavy_mass: 1000.0
    heavy_fraction: 0.0001
    label: null
    label_math: false
light_pbhs:
  min_mass: 1.0e-18
  max_mass: 1.0e-05
  points_per_decade: 2
  fraction: 1.0
cosmology:
  h0: 67.36
  ombh2: 0.02237
  omch2: 0.12
  mnu_ev: 0.06
  n_eff: 3.044
  t_cmb_k: 2.7255
  a_s: 2.1e-09
  n_s: 0.965
spectra:
  planck:
    shape: planck
  enhanced:
    shape: enhanced
    amplitude: 0.01
    knee_per_mpc: 500000.0
    cutoff_mass: 1.0e-18
f_nl: 0.0
mass_functions: {}
camb:
  k_max_per_mpc: 100.0
sigma:
  epoch: equality
torques:
  light_light_exponent: 0.0
limits:
  files: []
  window:
  - 1.0e-16
  - 1.0e-11
simulations:
  light_light:
    particles: 300
    mass_ratio: 0.0002
    seed: 1
    realisations: 2
    inner_radius: 0.02
    capture_radius: 0.001
    central_scale: 7.0e-06
    end_time: 0.1
    step: 0.06
    softening: 0.00015
    opening_angle: 0.35
  recoil:
    particles: 100
    mass_ratios:
    - 1.0e-15
    - 1.0e-05
    seeds:
    - 1
    - 2
    inner_radius: 0.02
    capture_radius: 0.001
    step: 0.06
  infall:
    radii_over_rs:
    - 10000.0
    realisations: 200
    seed: 1
  spike:
    pairs_per_decade: 360
    seed: 1
  gadget:
    executable: null
    launcher: []
    ranks: null
    central_scale: null
    snapshot_count: 1000
    time_accuracy: 0.005
    force_accuracy: 0.0005
    snapshots: null
    outer_radius_pc: null
profile:
  light_masses:
  - 1.0e-13
  conventions:
  - published
  - derived
  - cosmological
  times_yr:
  - today
  relaxation: true
  energy_diffusion: true
  resolution: 0.5
sensitivity:
  benchmark: null
  factor: 10.0
  points: 2
map:
  peak_per_mpc:
  - 100.0
  - 100000000.0
  amplitude:
  - 1.0e-08
  - 0.01
  width: 0.5
  heavy_mass:
  - 0.01
  - 10000.0
  points: 3
detection:
  detector: null
  companion_ratio: null
  companion_mass: null
  years: null
  snr: 15.0
  feedback: true
  friction: null
predictions:
  solar:
    spectrum:
      shape: inflation
      epsilon: 0.0003
      eta: -0.0169
      steps:
      - - 16.52311
        - 3.0
        - 0.5
      - - 19.1096
        - 0.00744
        - 0.5
      - - 33.48211
        - -0.6
        - 0.5
    label: null
    rescale: false
    statistics: threshold
    qcd: true
    split_mass: null
    heavy_mass: null
    heavy_fraction: null
    light_mass: null
    light_fraction: null
    mass_cut: null
    detector: null
    companion_mass: null
    years: null
    snr: null
scans: {}
report:
  title: null
figures:
  convention: published
