# The parameters of arXiv:2606.25031. A key that you delete keeps this value.

# The heavy PBHs, by name. Each gets its own panel.
benchmarks:
  solar:
    heavy_mass: 1  # M, in Msun.
    heavy_fraction: 0.01  # f_h: the heavy PBHs' share of the dark matter.
    label: null  # Any text, for the title of its panels.
    # Whether figures typeset what the label has between dollar signs, as Matplotlib's mathtext.
    label_math: false
  seed:
    heavy_mass: 1e3  # M, in Msun.
    heavy_fraction: 1e-4  # f_h: the heavy PBHs' share of the dark matter.
    label: null  # Any text, for the title of its panels.
    # Whether figures typeset what the label has between dollar signs, as Matplotlib's mathtext.
    label_math: false

# The light PBHs.
light_pbhs:
  min_mass: 1e-18  # Least m, in Msun.
  max_mass: 1e-5  # Greatest m, in Msun.
  points_per_decade: 10  # Of m, for the critical radii.
  fraction: 1  # f_l: their share of the dark matter, for the abundance `fixed`.

# Flat Lambda-CDM; Planck 2018 by default.
cosmology:
  h0: 67.36  # Hubble constant in km/s/Mpc.
  ombh2: 0.02237  # Omega_b h^2.
  omch2: 0.12  # Omega_cdm h^2.
  mnu_ev: 0.06  # Sum of the neutrino masses.
  n_eff: 3.044  # Effective number of neutrino species.
  t_cmb_k: 2.7255  # Temperature of the CMB today.
  a_s: 2.1e-9  # Curvature power at k = 0.05 / Mpc.
  n_s: 0.965  # Its spectral index.

# Primordial spectra, by name. Add your own as `mine: {file: spectrum.txt}`.
spectra:
  planck:
    shape: planck  # Planck's power law, extrapolated to all scales.
  enhanced:
    # A stand-in for the paper's enhanced spectrum: a plateau that moves with the heavy mass.
    shape: enhanced
    amplitude: 0.01  # Height of the plateau.
    knee_per_mpc: 5e5  # Start of the plateau for M = 1 Msun; it scales as M^(-1/2).
    cutoff_mass: 1e-18  # The plateau ends at the scale of this mass, in Msun.

f_nl: 0  # Local non-Gaussianity of every spectrum, those of `predictions` too; beyond the paper.

mass_functions: {}  # Light PBHs with a range of masses, by name; see docs/formation.md.

# The transfer function.
camb:
  # CAMB stops here, and a logarithm continues. 1e4 is the full call, which takes minutes.
  k_max_per_mpc: 100

# The rms density contrast that a shell feels.
sigma:
  # When delta_cdm is taken: at `equality`, as in the paper, or at each `turn_around`.
  epoch: equality

# The analytic torques.
torques:
  # alpha: the light-light torque grows as (r_ta / r)^alpha during the fall.
  light_light_exponent: 0

# Observational limits on f_l, for the abundance `constrained`.
limits:
  # Paths, or {file, column}. Without any, coarse built-in readings of PBHbounds are used.
  files: []
  # Masses in Msun between which f = 1 whatever the limits say; null for no window.
  window: [1e-16, 1e-11]

# The experiments. The two N-body ones have G = M = 1 and an outer radius of 1.
simulations:
  # Mutual torques, run twice: particles `continue` past pericentre, or the centre `absorb`s.
  light_light:
    particles: 10000  # N.
    mass_ratio: 1e-5  # m / M.
    seed: 1  # Of the initial positions.
    # Of the `continue` run, with seeds that count up from `seed`. The ledger takes their mean.
    realisations: 4
    inner_radius: 0.02  # Particles start between this radius and 1.
    capture_radius: 1e-3  # ell is recorded here, if this comes before the pericentre.
    # Hernquist scale of the centre in the `continue` run, as the authors'; 0 is a point mass.
    central_scale: 7e-6
    # Of the `continue` run, in outer free-fall times, as the authors'; null waits for all.
    end_time: 0.435
    step: 0.06  # Time step over the local dynamical time.
    softening: 1.5e-4  # Plummer length of the mutual force.
    opening_angle: 0.35  # Of the tree; 0 sums directly.
  # The heavy PBH moves, and the light ones ignore each other.
  recoil:
    particles: 1000  # N.
    mass_ratios: [1e-15, 1e-5]  # m / M; each gets a panel.
    # One job each. Their scatter gives the error bar, and the first is plotted.
    seeds: [1, 2, 3, 4, 5, 6, 7, 8]
    inner_radius: 0.02  # Particles start between this radius and 1.
    capture_radius: 1e-3  # r_S over the outer radius.
    step: 0.06  # Time step over the dynamical time of the innermost particle.
  # One light PBH and the first benchmark's heavy one, in the radiation's random potential.
  infall:
    # The shells, by the r_ta / r_S that they would have without tides.
    radii_over_rs: [1e3, 1e4, 1e6, 1e8]
    realisations: 4000  # Of the potential, for each shell and spectrum.
    seed: 1  # Of the random waves.
  # The orbits of the whole spike, for each benchmark and spectrum whose tides are nonlinear.
  spike:
    # Of r_ta. The default gives about 3% at 100 r_S, and four times as many halve that.
    pairs_per_decade: 3600
    seed: 1  # Of the random waves.
  # For GADGET-4 users; see docs/gadget.md.
  gadget:
    executable: null  # A GADGET-4 build, to do the `continue` run in place of the built-in engine.
    launcher: []  # What precedes the executable, such as [mpirun, -np, 32].
    ranks: null  # MPI tasks to reserve; null takes the launcher's -n or -np, or else 8.
    # Its Hernquist scale; null takes light_light's if you changed that, or else 2e-3.
    central_scale: null
    snapshot_count: 1000  # How many snapshots it writes.
    time_accuracy: 5e-3  # Its ErrTolIntAccuracy.
    # Its ErrTolForceAcc, but relative to the neighbours' sideways pull, not the total.
    force_accuracy: 5e-4
    snapshots: null  # A folder of finished snapshots, to use as the `continue` run.
    # The unit of length for that folder; null takes the largest initial radius.
    outer_radius_pc: null

# The density profile, which goes beyond the paper.
profile:
  # m, in Msun. The first is the one that the report and most panels show.
  light_masses: [1e-13, 1e-16, 1e-11]
  # Those for which survival and the density are computed. Each costs the same.
  conventions: [published, derived, cosmological]
  times_yr: [1e8, today]  # Times since formation at which to give the density.
  # Whether the light PBHs scatter each other; if false, only gravitational waves act.
  relaxation: true
  energy_diffusion: true  # Whether that scattering changes energies, and not only angular momenta.
  resolution: 1  # Of the relaxation's grids. 2 checks convergence; 0.5 is quick, and good to 35%.

# How results move with the enhanced spectrum; also beyond the paper.
sensitivity:
  benchmark: null  # Which one to vary the spectrum for, here and in `map`; null takes the first.
  factor: 10  # The knee and the amplitude each go this far down and up.
  points: 9  # In each scan.

# The grid of the `map` figure, for the same benchmark and light mass; beyond the paper.
map:
  peak_per_mpc: [100, 1e8]  # The least and the greatest position of a log-normal peak.
  amplitude: [1e-8, 0.01]  # The same for its height.
  width: 0.5  # Its standard deviation in ln k.
  heavy_mass: [0.01, 1e4]  # The least and the greatest M in Msun, for the configured spectra.
  points: 13  # Along each of the peak's axes. The heavy mass gets about half as many.

# The inspiral that would show a spike; beyond the paper.
detection:
  # `et` (ET-B), `et-d`, `lisa`, a noise curve's path, or {file, ...}; null suits each mass.
  detector: null
  # The companion's mass over the heavy PBH's; null is 1e-3 for ET, and 1.4e-3 for LISA.
  companion_ratio: null
  companion_mass: null  # In Msun, in place of that.
  years: null  # For how long before the merger it is watched; null is 1 for ET, and 5 for LISA.
  snr: 15  # The inspiral's signal-to-noise ratio.
  # Whether the companion depletes the spike. Without that, margins are far too high.
  feedback: true
  friction: null  # In place of the drag's coefficient; null takes the measured one.

# Spectra to follow all the way to a detector, by name; beyond the paper.
predictions:
  solar:
    # As an entry of `spectra`.
    spectrum:
      # The model of inflation that makes these PBHs. Solving it takes some seconds.
      shape: inflation_making
      heavy_mass: 1  # Of the heavy PBHs, in Msun.
      heavy_fraction: 3e-3  # Their share of the dark matter.
      light_mass: 1e-13  # Of the light PBHs, in Msun.
      light_fraction: null  # Their share; null takes the rest of the dark matter.
      statistics: threshold  # What is counted: the volume above the `threshold`, or the `peaks`.
      qcd: true  # Whether the QCD transition eases collapse.
    label: null  # Any text, for the title of its section and its panels.
    rescale: false  # Whether to scale its power so that the PBHs are the dark matter.
    statistics: threshold  # How the regions that collapse are counted.
    qcd: true  # Whether the QCD transition eases collapse.
    # Between the light and the heavy PBHs, in Msun; null takes the dip of the mass function.
    split_mass: null
    # In Msun. This and the next three replace what the spectrum makes; null does not.
    heavy_mass: null
    heavy_fraction: null  # f_h.
    # In Msun; or a mass function, as an entry of `mass_functions` or the word `spectrum`.
    light_mass: null
    light_fraction: null  # f_l.
    # In Msun: heavier light PBHs only act as tides. With null, each shell sets its own.
    mass_cut: null
    # This and the next three replace those of the section `detection`; null does not.
    detector: null
    companion_mass: null  # In Msun.
    years: null  # For how long before the merger it is watched.
    snr: null  # The inspiral's signal-to-noise ratio.

scans: {}  # Results over a grid of options, by name; see docs/scans.md.

# results/index.html.
report:
  title: null  # Of the page; null names it after the paper, or after your benchmarks.

# What the figures show.
figures:
  # `published`, `derived` or `cosmological`. It must be among `profile.conventions`.
  convention: published
