benchmarks:
  solar:
    heavy_mass: 1.0
    heavy_fraction: 0.01
    label: null
  seed:
    heavy_mass: 1000.0
    heavy_fraction: 0.0001
    label: null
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
    particles: 40
    mass_ratio: 0.0002
    seed: 1
    inner_radius: 0.02
    capture_radius: 0.001
    central_scale: 0.002
    end_time: 0.3
    step: 0.06
    softening: 0.00015
    opening_angle: 0.35
  recoil:
    particles: 20
    mass_ratios:
    - 1.0e-15
    - 1.0e-05
    seeds:
    - 1
    - 2
    inner_radius: 0.02
    capture_radius: 0.001
    step: 0.06
  gadget:
    executable: null
    launcher: []
    snapshot_count: 1000
    time_accuracy: 0.005
    force_accuracy: 0.0005
    snapshots: null
    outer_radius_pc: null
profile:
  light_masses:
  - 1.0e-13
  times_yr:
  - today
sensitivity:
  benchmark: null
  factor: 10.0
  points: 2
figures:
  convention: published
