# The parameters of arXiv:2606.25031. A key that you delete keeps its default value.

# Heavy PBHs, by name. The paper's two exceed the built-in abundance limits, by factors of 4.5
# (solar) and 1.4 (seed), so their results carry the flag heavy_over_limit.
benchmarks:
  solar:
    heavy_mass: 1  # Mass M of the heavy PBH, in Msun.
    heavy_fraction: 0.01  # Dark matter fraction f_h in heavy PBHs.
    label: null  # Title of the benchmark's panels. The default is its name.
    label_math: false  # Whether figures typeset `$...$` in the label as Matplotlib mathtext.
  seed:
    heavy_mass: 1e3  # Mass M of the heavy PBH, in Msun.
    heavy_fraction: 1e-4  # Dark matter fraction f_h in heavy PBHs.
    label: null  # Title of the benchmark's panels. The default is its name.
    label_math: false  # Whether figures typeset `$...$` in the label as Matplotlib mathtext.

# Mass range and abundance of the light PBHs.
light_pbhs:
  min_mass: 1e-18  # Minimum light PBH mass m, in Msun.
  max_mass: 1e-5  # Maximum light PBH mass m, in Msun.
  points_per_decade: 10  # Number of masses per decade at which critical radii are computed.
  fraction: 1  # Dark matter fraction f_l in light PBHs, in the rows whose `abundance` is `fixed`.

# Parameters of flat Lambda-CDM. The default is Planck 2018.
cosmology:
  h0: 67.36  # Hubble constant in km/s/Mpc.
  ombh2: 0.02237  # Omega_b h^2.
  omch2: 0.12  # Omega_cdm h^2.
  mnu_ev: 0.06  # Sum of the neutrino masses.
  n_eff: 3.044  # Effective number of neutrino species.
  t_cmb_k: 2.7255  # Temperature of the CMB today.
  a_s: 2.1e-9  # Curvature power at k = 0.05 / Mpc.
  n_s: 0.965  # Spectral index of the curvature power.

# Curvature power spectra, by name; add your own as `mine: {file: spectrum.txt}`. The shape
# `enhanced` is a surrogate for the paper's PBH-forming spectrum, which is not public. For M = 1e3
# Msun the surrogate exceeds the FIRAS limit on the mu-distortion, so those results carry the flag
# excluded.
spectra:
  planck:
    shape: planck  # Planck's power law, extrapolated to all scales.
  enhanced:
    shape: enhanced  # A surrogate for the paper's enhanced spectrum, which is not public.
    amplitude: 0.01  # Height of the plateau.
    knee_per_mpc: 5e5  # Start of the plateau for M = 1 Msun; it scales as M^(-1/2).
    cutoff_mass: 1e-18  # The plateau ends at the scale of this mass, in Msun.

f_nl: 0  # Local non-Gaussianity f_NL of the curvature perturbations (beyond the paper).

mass_functions: {}  # Extended mass functions of the light PBHs, by name.

# Transfer function of the density perturbations.
camb:
  # Largest wavenumber that CAMB computes, in 1/Mpc. The transfer function is extrapolated
  # logarithmically beyond it. The paper and the Python API use 1e4.
  k_max_per_mpc: 1e4

# The rms density contrast that sets the adiabatic tides on a shell.
sigma:
  # Time at which the CDM density contrast is evaluated: matter-radiation `equality`, as in the
  # paper, or each shell's `turn_around`.
  epoch: equality

# Analytic torques.
torques:
  # Exponent alpha: the light-light torque grows as (r_ta / r)^alpha during the infall.
  light_light_exponent: 0

# Observational upper limits on the PBH abundance. They set f_l in the rows whose `abundance` is
# `constrained`.
limits:
  # Constraint curves, each a path or {file, column}. Without any, a built-in approximation of
  # PBHbounds is used.
  files: []
  # Mass interval in Msun in which f = 1 is allowed regardless of the limits, or none.
  window: [1e-16, 1e-11]

# Simulations. The N-body runs use units in which G = M = outer radius = 1.
simulations:
  # N-body simulation of the torques between light PBHs. It is run without capture (`continue`) and
  # with capture (`absorb`).
  light_light:
    particles: 10000  # Number of light PBHs.
    mass_ratio: 1e-5  # Mass ratio m / M of a light PBH to the heavy one.
    seed: 1  # Random seed of the initial positions.
    # Number of runs without capture, with consecutive seeds from `seed`. The comparison with the
    # paper uses their mean.
    realisations: 4
    inner_radius: 0.02  # Smallest initial radius of the particles; the largest is 1.
    # Radius at which the angular momentum is recorded, unless the pericentre is outside it.
    capture_radius: 1e-3
    # Hernquist scale radius of the central mass in the runs without capture; 0 is a point mass. The
    # default is the authors' value.
    central_scale: 7e-6
    # Duration of the runs without capture, in free-fall times of the outer radius; null sets no
    # limit. The default is the authors' value.
    end_time: 0.435
    step: 0.06  # Time step, as a fraction of the local dynamical time.
    softening: 1.5e-4  # Plummer softening length of the force between light PBHs.
    opening_angle: 0.35  # Opening angle of the tree code; 0 is direct summation.
  # N-body simulation of the heavy PBH's recoil, without forces between the light PBHs.
  recoil:
    particles: 1000  # Number of light PBHs.
    mass_ratios: [1e-15, 1e-5]  # Mass ratios m / M. The figure has a panel for each.
    # Random seeds, one per job. Their scatter gives the error bar, and the first is plotted.
    seeds: [1, 2, 3, 4, 5, 6, 7, 8]
    inner_radius: 0.02  # Smallest initial radius of the particles; the largest is 1.
    capture_radius: 1e-3  # Schwarzschild radius r_S, in units of the outer radius.
    step: 0.06  # Time step, as a fraction of the innermost particle's dynamical time.
  # Infall of one light PBH onto the first benchmark's heavy PBH, in the random gravitational
  # potential of the radiation era.
  infall:
    # Turn-around radii r_ta / r_S of the simulated shells, in the absence of tides.
    radii_over_rs: [1e3, 1e4, 1e6, 1e8]
    # Number of realisations of the random potential, for each shell and spectrum.
    realisations: 4000
    seed: 1  # Random seed of the potentials.
  # Orbits of the whole spike, simulated for each benchmark and spectrum with nonlinear tides.
  spike:
    # Number of simulated orbits per decade of turn-around radius. The default gives a sampling
    # error of about 3% in the density at 100 r_S.
    pairs_per_decade: 3600
    seed: 1  # Random seed of the gravitational potential in which the orbits are simulated.
  # Optional use of GADGET-4 for the light-light simulation.
  gadget:
    # GADGET-4 executable that replaces the built-in code in the run without capture.
    executable: null
    launcher: []  # Command that launches the executable, such as [mpirun, -np, 32].
    # Number of MPI tasks to reserve. The default is the launcher's -n or -np, or else 8.
    ranks: null
    # Hernquist scale radius of the central mass. The default is `light_light.central_scale` if you
    # have changed it, or else 2e-3.
    central_scale: null
    snapshot_count: 1000  # Number of snapshots that GADGET-4 writes.
    time_accuracy: 5e-3  # GADGET-4's ErrTolIntAccuracy.
    # GADGET-4's ErrTolForceAcc, relative to the neighbours' tangential force instead of the total
    # force.
    force_accuracy: 5e-4
    snapshots: null  # Directory of existing GADGET-4 snapshots, used as the run without capture.
    # Length unit for those snapshots, in pc. The default is the largest initial radius.
    outer_radius_pc: null

# Density profile of the spike and its evolution (beyond the paper).
profile:
  # Light PBH masses m, in Msun. The report and most panels show the first.
  light_masses: [1e-13, 1e-16, 1e-11]
  # Infall models for which the surviving fraction and the density are computed.
  conventions: [published, derived, cosmological]
  # Times since formation, in years or `today`, at which the evolved spike is stored.
  times_yr: [1e8, today]
  # Whether to include the radial-orbit instability and two-body relaxation. Without them, orbits
  # evolve by gravitational-wave emission alone.
  relaxation: true
  energy_diffusion: true  # Whether two-body relaxation diffuses energy as well as angular momentum.
  # Resolution factor of the Fokker-Planck grids. Use 2 to check convergence; 0.5 is faster, with
  # errors of up to 70%.
  resolution: 1

# Sensitivity of the results to the surrogate spectrum (beyond the paper).
sensitivity:
  benchmark: null  # Benchmark that is used here and in `map`. The default is the first.
  factor: 10  # Factor by which the knee and the amplitude are each varied, up and down.
  points: 9  # Number of values of each varied parameter.

# Parameter grid of the figure `map` (beyond the paper).
map:
  peak_per_mpc: [100, 1e8]  # Range of the wavenumber of a log-normal peak, in 1/Mpc.
  amplitude: [1e-8, 0.01]  # Range of the peak's height (not its area).
  width: 0.5  # Standard deviation of the peak in ln k.
  heavy_mass: [0.01, 1e4]  # Range of the heavy PBH mass M, in Msun, for the configured spectra.
  points: 13  # Number of values of the peak's wavenumber and height. M has about half as many.

# Inspiral whose dephasing would reveal a spike (beyond the paper).
detection:
  # Gravitational-wave detector: `et` (ET-B), `et-d`, `lisa`, or a file with a noise curve. The
  # default is ET-D or LISA, depending on M.
  detector: null
  # Mass ratio q of the inspiralling companion to the heavy PBH. The default is 1e-3 for ET and
  # 1.4e-3 for LISA.
  companion_ratio: null
  # Mass of the inspiralling companion. It takes precedence over `companion_ratio`. Unit: Msun.
  companion_mass: null
  # Observation time before the merger. The default is 1 for ET and 5 for LISA. Unit: yr.
  years: null
  snr: 15  # Signal-to-noise ratio of the inspiral.
  # Whether to include halo feedback, by which the companion depletes the spike. Without it, the
  # detectability ratio is greatly overestimated.
  feedback: true
  # Coefficient of dynamical friction. The default is a fit to three-body integrations.
  friction: null

# Predictions from a spectrum to a detector, by name (beyond the paper).
predictions:
  solar:
    # Curvature power spectrum, written as an entry of `spectra`.
    spectrum:
      # Model of inflation that is fitted to form the given PBHs. The fit takes a few seconds.
      shape: inflation_making
      heavy_mass: 1  # Central mass of the heavy PBHs, in Msun.
      heavy_fraction: 2e-3  # Dark matter fraction in heavy PBHs.
      light_mass: 1e-13  # Central mass of the light PBHs, in Msun.
      # Dark matter fraction in light PBHs. The default is the rest of the dark matter.
      light_fraction: null
      # Statistics of PBH formation: `threshold` (Press-Schechter) or `peaks` (peak theory).
      statistics: threshold
      qcd: true  # Whether the QCD transition lowers the collapse threshold.
    label: null  # Title of the report's section and of the panels. The default is the entry's name.
    # Whether to rescale the power spectrum so that the PBHs are all of the dark matter.
    rescale: false
    # Statistics of PBH formation: `threshold` (Press-Schechter) or `peaks` (peak theory).
    statistics: threshold
    qcd: true  # Whether the QCD transition lowers the collapse threshold.
    # Mass that separates light from heavy PBHs. The default is the minimum of the mass function
    # between them. Unit: Msun.
    split_mass: null
    # Mass M of the heavy PBH. The default is the mass that the spectrum forms. Unit: Msun.
    heavy_mass: null
    # Dark matter fraction f_h in heavy PBHs. The default is the spectrum's, or else 1e-4.
    heavy_fraction: null
    # Mass m of the light PBHs, a mass function, or `spectrum` for all the PBHs that the spectrum
    # forms below M / 100. Unit: Msun.
    light_mass: null
    # Dark matter fraction f_l in light PBHs. The default is the spectrum's, or else 1.
    light_fraction: null
    # Mass above which light PBHs act only through their tides. By default it is set for each shell,
    # from the number of PBHs that the shell contains. Unit: Msun.
    mass_cut: null
    detector: null  # Overrides `detection.detector`.
    companion_mass: null  # Overrides `detection.companion_mass`.
    years: null  # Overrides `detection.years`.
    snr: null  # Overrides `detection.snr`.

scans: {}  # Parameter scans, by name.

# Settings of the HTML report, results/index.html.
report:
  title: null  # Title of the report. The default names the paper, or your benchmarks.

# Settings of the figures.
figures:
  # Infall model of the critical radii. It must be among `profile.conventions`.
  convention: published

# Settings of the target `manuscript`.
manuscript:
  main_file: main.tex  # File in `manuscript/` that LaTeX compiles.
