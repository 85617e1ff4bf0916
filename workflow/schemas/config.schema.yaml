# Generated from the config model by `make generated`.
$schema: https://json-schema.org/draft/2020-12/schema
additionalProperties: false
description: The configuration of pbhspike. The defaults reproduce arXiv:2606.25031.
properties:
  benchmarks:
    additionalProperties:
      $ref: '#/$defs/BenchmarkConfig'
    default:
      solar:
        heavy_fraction: 0.01
        heavy_mass: 1.0
        label: null
        label_math: false
      seed:
        heavy_fraction: 0.0001
        heavy_mass: 1000.0
        label: null
        label_math: false
    description: 'Heavy PBHs, by name. The paper''s two exceed the built-in abundance limits, by factors
      of 4.5

      (solar) and 1.4 (seed), so their results carry the flag heavy_over_limit.'
    maxProperties: 200
    minProperties: 1
    title: Benchmarks
    type: object
  light_pbhs:
    additionalProperties: false
    description: Mass range and abundance of the light PBHs.
    properties:
      min_mass:
        default: 1.0e-18
        description: Minimum light PBH mass m, in Msun.
        minimum: 1.0e-30
        title: Min Mass
        type: number
      max_mass:
        default: 1.0e-05
        description: Maximum light PBH mass m, in Msun.
        minimum: 1.0e-30
        title: Max Mass
        type: number
      points_per_decade:
        default: 10
        description: Number of masses per decade at which critical radii are computed.
        maximum: 200
        minimum: 1
        title: Points Per Decade
        type: integer
      fraction:
        default: 1.0
        description: Dark matter fraction f_l in light PBHs, in the rows whose `abundance` is `fixed`.
        exclusiveMinimum: 0
        maximum: 1
        title: Fraction
        type: number
    title: LightPbhsConfig
    type: object
  cosmology:
    additionalProperties: false
    description: Parameters of flat Lambda-CDM. The default is Planck 2018.
    properties:
      h0:
        default: 67.36
        description: Hubble constant in km/s/Mpc.
        maximum: 150
        minimum: 20
        title: H0
        type: number
      ombh2:
        default: 0.02237
        description: Omega_b h^2.
        maximum: 0.1
        minimum: 0.005
        title: Ombh2
        type: number
      omch2:
        default: 0.12
        description: Omega_cdm h^2.
        maximum: 1
        minimum: 0.01
        title: Omch2
        type: number
      mnu_ev:
        default: 0.06
        description: Sum of the neutrino masses.
        maximum: 5
        minimum: 0
        title: Mnu Ev
        type: number
      n_eff:
        default: 3.044
        description: Effective number of neutrino species.
        maximum: 10
        minimum: 1
        title: N Eff
        type: number
      t_cmb_k:
        default: 2.7255
        description: Temperature of the CMB today.
        maximum: 3.5
        minimum: 2
        title: T Cmb K
        type: number
      a_s:
        default: 2.1e-09
        description: Curvature power at k = 0.05 / Mpc.
        maximum: 1.0e-06
        minimum: 1.0e-12
        title: A S
        type: number
      n_s:
        default: 0.965
        description: Spectral index of the curvature power.
        maximum: 1.5
        minimum: 0.5
        title: N S
        type: number
    title: Cosmology
    type: object
  spectra:
    additionalProperties:
      oneOf:
      - $ref: '#/$defs/PlanckSpectrum'
      - $ref: '#/$defs/Enhanced'
      - $ref: '#/$defs/Plateau'
      - $ref: '#/$defs/LogNormal'
      - $ref: '#/$defs/BrokenPowerLaw'
      - $ref: '#/$defs/Inflation'
      - $ref: '#/$defs/PotentialEntry'
      - $ref: '#/$defs/InflationFitEntry'
      - $ref: '#/$defs/SpectrumTableEntry'
    default:
      planck:
        shape: planck
      enhanced:
        amplitude: 0.01
        cutoff_mass: 1.0e-18
        knee_per_mpc: 500000.0
        shape: enhanced
    description: 'Curvature power spectra, by name; add your own as `mine: {file: spectrum.txt}`. The
      shape

      `enhanced` is a surrogate for the paper''s PBH-forming spectrum, which is not public. For M = 1e3

      Msun the surrogate exceeds the FIRAS limit on the mu-distortion, so those results carry the flag

      excluded.'
    maxProperties: 20
    minProperties: 1
    title: Spectra
    type: object
  f_nl:
    default: 0.0
    description: Local non-Gaussianity f_NL of the curvature perturbations (beyond the paper).
    maximum: 10.0
    minimum: -2.0
    title: F Nl
    type: number
  mass_functions:
    additionalProperties:
      oneOf:
      - $ref: '#/$defs/LogNormalMasses'
      - $ref: '#/$defs/MassTableEntry'
      - $ref: '#/$defs/FormedMassesEntry'
    default: {}
    description: Extended mass functions of the light PBHs, by name.
    maxProperties: 20
    title: Mass Functions
    type: object
  camb:
    additionalProperties: false
    description: Transfer function of the density perturbations.
    properties:
      k_max_per_mpc:
        default: 10000.0
        description: 'Largest wavenumber that CAMB computes, in 1/Mpc. The transfer function is extrapolated

          logarithmically beyond it. The paper and the Python API use 1e4.'
        maximum: 10000.0
        minimum: 50
        title: K Max Per Mpc
        type: number
    title: CambConfig
    type: object
  sigma:
    additionalProperties: false
    description: The rms density contrast that sets the adiabatic tides on a shell.
    properties:
      epoch:
        default: equality
        description: 'Time at which the CDM density contrast is evaluated: matter-radiation `equality`,
          as in the paper, or each shell''s `turn_around`.'
        enum:
        - equality
        - turn_around
        title: Epoch
        type: string
    title: SigmaConfig
    type: object
  torques:
    additionalProperties: false
    description: Analytic torques.
    properties:
      light_light_exponent:
        default: 0.0
        description: 'Exponent alpha: the light-light torque grows as (r_ta / r)^alpha during the infall.'
        maximum: 1.49
        minimum: -5.0
        title: Light Light Exponent
        type: number
    title: TorquesConfig
    type: object
  limits:
    additionalProperties: false
    description: 'Observational upper limits on the PBH abundance. They set f_l in the rows whose `abundance`

      is `constrained`.'
    properties:
      files:
        default: []
        description: 'Constraint curves, each a path or {file, column}. Without any, a built-in approximation
          of

          PBHbounds is used.'
        items:
          $ref: '#/$defs/LimitFileEntry'
        title: Files
        type: array
      window:
        anyOf:
        - $ref: '#/$defs/pbhspike__parameters__fields__Interval_Annotated_float__Number____1'
        - type: 'null'
        default:
        - 1.0e-16
        - 1.0e-11
        description: Mass interval in Msun in which f = 1 is allowed regardless of the limits, or none.
    title: LimitsConfig
    type: object
  simulations:
    additionalProperties: false
    description: Simulations. The N-body runs use units in which G = M = outer radius = 1.
    properties:
      light_light:
        additionalProperties: false
        description: 'N-body simulation of the torques between light PBHs. It is run without capture (`continue`)

          and with capture (`absorb`).'
        properties:
          particles:
            default: 10000
            description: Number of light PBHs.
            maximum: 1000000
            minimum: 10
            title: Particles
            type: integer
          mass_ratio:
            default: 1.0e-05
            description: Mass ratio m / M of a light PBH to the heavy one.
            maximum: 0.1
            minimum: 1.0e-30
            title: Mass Ratio
            type: number
          seed:
            default: 1
            description: Random seed of the initial positions.
            maximum: 4294967296
            minimum: 0
            title: Seed
            type: integer
          realisations:
            default: 4
            description: 'Number of runs without capture, with consecutive seeds from `seed`. The comparison
              with the

              paper uses their mean.'
            maximum: 100
            minimum: 1
            title: Realisations
            type: integer
          inner_radius:
            default: 0.02
            description: Smallest initial radius of the particles; the largest is 1.
            maximum: 0.999
            minimum: 1.0e-06
            title: Inner Radius
            type: number
          capture_radius:
            default: 0.001
            description: Radius at which the angular momentum is recorded, unless the pericentre is outside
              it.
            maximum: 1
            minimum: 0
            title: Capture Radius
            type: number
          central_scale:
            default: 7.0e-06
            description: 'Hernquist scale radius of the central mass in the runs without capture; 0 is
              a point mass.

              The default is the authors'' value.'
            maximum: 1
            minimum: 0
            title: Central Scale
            type: number
          end_time:
            anyOf:
            - maximum: 100.0
              minimum: 1.0e-06
              type: number
            - type: 'null'
            default: 0.435
            description: 'Duration of the runs without capture, in free-fall times of the outer radius;
              null sets no

              limit. The default is the authors'' value.'
            title: End Time
          step:
            default: 0.06
            description: Time step, as a fraction of the local dynamical time.
            maximum: 0.25
            minimum: 0.0001
            title: Step
            type: number
          softening:
            default: 0.00015
            description: Plummer softening length of the force between light PBHs.
            maximum: 1.0
            minimum: 1.0e-06
            title: Softening
            type: number
          opening_angle:
            default: 0.35
            description: Opening angle of the tree code; 0 is direct summation.
            maximum: 0.9
            minimum: 0.0
            title: Opening Angle
            type: number
        title: LightLightConfig
        type: object
      recoil:
        additionalProperties: false
        description: N-body simulation of the heavy PBH's recoil, without forces between the light PBHs.
        properties:
          particles:
            default: 1000
            description: Number of light PBHs.
            maximum: 50000
            minimum: 10
            title: Particles
            type: integer
          mass_ratios:
            default:
            - 1.0e-15
            - 1.0e-05
            description: Mass ratios m / M. The figure has a panel for each.
            items:
              maximum: 0.1
              minimum: 1.0e-30
              type: number
            maxItems: 12
            minItems: 1
            title: Mass Ratios
            type: array
          seeds:
            default:
            - 1
            - 2
            - 3
            - 4
            - 5
            - 6
            - 7
            - 8
            description: Random seeds, one per job. Their scatter gives the error bar, and the first is
              plotted.
            items:
              maximum: 4294967296
              minimum: 0
              type: integer
            maxItems: 1000
            minItems: 1
            title: Seeds
            type: array
          inner_radius:
            default: 0.02
            description: Smallest initial radius of the particles; the largest is 1.
            maximum: 0.999
            minimum: 1.0e-06
            title: Inner Radius
            type: number
          capture_radius:
            default: 0.001
            description: Schwarzschild radius r_S, in units of the outer radius.
            maximum: 1
            minimum: 1.0e-08
            title: Capture Radius
            type: number
          step:
            default: 0.06
            description: Time step, as a fraction of the innermost particle's dynamical time.
            maximum: 0.25
            minimum: 0.0001
            title: Step
            type: number
        title: RecoilConfig
        type: object
      infall:
        additionalProperties: false
        description: 'Infall of one light PBH onto the first benchmark''s heavy PBH, in the random gravitational

          potential of the radiation era.'
        properties:
          radii_over_rs:
            default:
            - 1000.0
            - 10000.0
            - 1000000.0
            - 100000000.0
            description: Turn-around radii r_ta / r_S of the simulated shells, in the absence of tides.
            items:
              maximum: 1.0e+20
              minimum: 10.0
              type: number
            maxItems: 50
            minItems: 1
            title: Radii Over Rs
            type: array
          realisations:
            default: 4000
            description: Number of realisations of the random potential, for each shell and spectrum.
            maximum: 1000000
            minimum: 10
            title: Realisations
            type: integer
          seed:
            default: 1
            description: Random seed of the potentials.
            maximum: 4294967296
            minimum: 0
            title: Seed
            type: integer
        title: InfallConfig
        type: object
      spike:
        additionalProperties: false
        description: Orbits of the whole spike, simulated for each benchmark and spectrum with nonlinear
          tides.
        properties:
          pairs_per_decade:
            default: 3600
            description: Number of simulated orbits per decade of turn-around radius. The default gives
              a sampling error of about 3% in the density at 100 r_S.
            maximum: 300000
            minimum: 120
            title: Pairs Per Decade
            type: integer
          seed:
            default: 1
            description: Random seed of the gravitational potential in which the orbits are simulated.
            maximum: 4294967296
            minimum: 0
            title: Seed
            type: integer
        title: SpikeConfig
        type: object
      gadget:
        additionalProperties: false
        description: Optional use of GADGET-4 for the light-light simulation.
        properties:
          executable:
            anyOf:
            - type: string
            - type: 'null'
            default: null
            description: GADGET-4 executable that replaces the built-in code in the run without capture.
            title: Executable
          launcher:
            default: []
            description: Command that launches the executable, such as [mpirun, -np, 32].
            items:
              type: string
            title: Launcher
            type: array
          ranks:
            anyOf:
            - maximum: 100000
              minimum: 1
              type: integer
            - type: 'null'
            default: null
            description: Number of MPI tasks to reserve. The default is the launcher's -n or -np, or else
              8.
            title: Ranks
          central_scale:
            anyOf:
            - exclusiveMinimum: 0
              maximum: 1
              type: number
            - type: 'null'
            default: null
            description: 'Hernquist scale radius of the central mass. The default is `light_light.central_scale`
              if you

              have changed it, or else 2e-3.'
            title: Central Scale
          snapshot_count:
            default: 1000
            description: Number of snapshots that GADGET-4 writes.
            maximum: 100000
            minimum: 10
            title: Snapshot Count
            type: integer
          time_accuracy:
            default: 0.005
            description: GADGET-4's ErrTolIntAccuracy.
            exclusiveMinimum: 0
            title: Time Accuracy
            type: number
          force_accuracy:
            default: 0.0005
            description: 'GADGET-4''s ErrTolForceAcc, relative to the neighbours'' tangential force instead
              of the total

              force.'
            exclusiveMinimum: 0
            title: Force Accuracy
            type: number
          snapshots:
            anyOf:
            - type: string
            - type: 'null'
            default: null
            description: Directory of existing GADGET-4 snapshots, used as the run without capture.
            title: Snapshots
          outer_radius_pc:
            anyOf:
            - exclusiveMinimum: 0
              type: number
            - type: 'null'
            default: null
            description: Length unit for those snapshots, in pc. The default is the largest initial radius.
            title: Outer Radius Pc
        title: GadgetConfig
        type: object
    title: SimulationsConfig
    type: object
  profile:
    additionalProperties: false
    description: Density profile of the spike and its evolution (beyond the paper).
    properties:
      light_masses:
        default:
        - 1.0e-13
        - 1.0e-16
        - 1.0e-11
        description: Light PBH masses m, in Msun. The report and most panels show the first.
        items:
          minimum: 1.0e-30
          type: number
        maxItems: 20
        minItems: 1
        title: Light Masses
        type: array
      conventions:
        default:
        - published
        - derived
        - cosmological
        description: Infall models for which the surviving fraction and the density are computed.
        items:
          enum:
          - published
          - derived
          - cosmological
          type: string
        minItems: 1
        title: Conventions
        type: array
      times_yr:
        default:
        - 100000000.0
        - today
        description: Times since formation, in years or `today`, at which the evolved spike is stored.
        items:
          anyOf:
          - type: number
          - const: today
            type: string
        maxItems: 20
        title: Times Yr
        type: array
      relaxation:
        default: true
        description: Whether to include the radial-orbit instability and two-body relaxation. Without
          them, orbits evolve by gravitational-wave emission alone.
        title: Relaxation
        type: boolean
      energy_diffusion:
        default: true
        description: Whether two-body relaxation diffuses energy as well as angular momentum.
        title: Energy Diffusion
        type: boolean
      resolution:
        default: 1.0
        description: Resolution factor of the Fokker-Planck grids. Use 2 to check convergence; 0.5 is
          faster, with errors of up to 70%.
        maximum: 2
        minimum: 0.5
        title: Resolution
        type: number
    title: ProfileConfig
    type: object
  sensitivity:
    additionalProperties: false
    description: Sensitivity of the results to the surrogate spectrum (beyond the paper).
    properties:
      benchmark:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: Benchmark that is used here and in `map`. The default is the first.
        title: Benchmark
      factor:
        default: 10.0
        description: Factor by which the knee and the amplitude are each varied, up and down.
        exclusiveMinimum: 1
        maximum: 1000
        title: Factor
        type: number
      points:
        default: 9
        description: Number of values of each varied parameter.
        maximum: 200
        minimum: 2
        title: Points
        type: integer
    title: SensitivityConfig
    type: object
  map:
    additionalProperties: false
    description: Parameter grid of the figure `map` (beyond the paper).
    properties:
      peak_per_mpc:
        items:
          exclusiveMinimum: 0
          type: number
        maxItems: 2
        minItems: 2
        type: array
        description: Range of the wavenumber of a log-normal peak, in 1/Mpc.
      amplitude:
        items:
          exclusiveMinimum: 0
          maximum: 1
          type: number
        maxItems: 2
        minItems: 2
        type: array
        description: Range of the peak's height (not its area).
      width:
        default: 0.5
        description: Standard deviation of the peak in ln k.
        maximum: 10
        minimum: 0.01
        title: Width
        type: number
      heavy_mass:
        items:
          maximum: 10000000000.0
          minimum: 1.0e-12
          type: number
        maxItems: 2
        minItems: 2
        type: array
        description: Range of the heavy PBH mass M, in Msun, for the configured spectra.
      points:
        default: 13
        description: Number of values of the peak's wavenumber and height. M has about half as many.
        maximum: 101
        minimum: 2
        title: Points
        type: integer
    title: MapConfig
    type: object
  detection:
    additionalProperties: false
    description: Inspiral whose dephasing would reveal a spike (beyond the paper).
    properties:
      detector:
        anyOf:
        - enum:
          - et
          - et-d
          - lisa
          type: string
        - $ref: '#/$defs/NoiseFileEntry'
        - type: 'null'
        default: null
        description: 'Gravitational-wave detector: `et` (ET-B), `et-d`, `lisa`, or a file with a noise
          curve. The default is ET-D or LISA, depending on M.'
        title: Detector
      companion_ratio:
        anyOf:
        - exclusiveMaximum: 1
          exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: Mass ratio q of the inspiralling companion to the heavy PBH. The default is 1e-3
          for ET and 1.4e-3 for LISA.
        title: Companion Ratio
      companion_mass:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: 'Mass of the inspiralling companion. It takes precedence over `companion_ratio`.
          Unit: Msun.'
        title: Companion Mass
      years:
        anyOf:
        - exclusiveMinimum: 0
          maximum: 100
          type: number
        - type: 'null'
        default: null
        description: 'Observation time before the merger. The default is 1 for ET and 5 for LISA. Unit:
          yr.'
        title: Years
      snr:
        default: 15.0
        description: Signal-to-noise ratio of the inspiral.
        maximum: 1000000.0
        minimum: 5
        title: Snr
        type: number
      feedback:
        default: true
        description: Whether to include halo feedback, by which the companion depletes the spike. Without
          it, the detectability ratio is greatly overestimated.
        title: Feedback
        type: boolean
      friction:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: Coefficient of dynamical friction. The default is a fit to three-body integrations.
        title: Friction
    title: DetectionConfig
    type: object
  predictions:
    additionalProperties:
      $ref: '#/$defs/PredictionConfig'
    default:
      solar:
        companion_mass: null
        detector: null
        heavy_fraction: null
        heavy_mass: null
        label: null
        light_fraction: null
        light_mass: null
        mass_cut: null
        qcd: true
        rescale: false
        snr: null
        spectrum:
          heavy_fraction: 0.002
          heavy_mass: 1.0
          light_fraction: null
          light_mass: 1.0e-13
          qcd: true
          shape: inflation_making
          statistics: threshold
        split_mass: null
        statistics: threshold
        years: null
    description: Predictions from a spectrum to a detector, by name (beyond the paper).
    maxProperties: 10
    title: Predictions
    type: object
  scans:
    additionalProperties:
      $ref: '#/$defs/ScanConfig'
    default: {}
    description: Parameter scans, by name.
    maxProperties: 20
    title: Scans
    type: object
  report:
    additionalProperties: false
    description: Settings of the HTML report, results/index.html.
    properties:
      title:
        anyOf:
        - maxLength: 60
          type: string
        - type: 'null'
        default: null
        description: Title of the report. The default names the paper, or your benchmarks.
        title: Title
    title: ReportConfig
    type: object
  figures:
    additionalProperties: false
    description: Settings of the figures.
    properties:
      convention:
        default: published
        description: Infall model of the critical radii. It must be among `profile.conventions`.
        enum:
        - published
        - derived
        - cosmological
        title: Convention
        type: string
    title: FiguresConfig
    type: object
  manuscript:
    additionalProperties: false
    description: Settings of the target `manuscript`.
    properties:
      main_file:
        default: main.tex
        description: File in `manuscript/` that LaTeX compiles.
        title: Main File
        type: string
    title: ManuscriptConfig
    type: object
title: Config
type: object
$defs:
  BenchmarkConfig:
    additionalProperties: false
    description: One heavy PBH.
    properties:
      heavy_mass:
        description: Mass M of the heavy PBH, in Msun.
        maximum: 10000000000.0
        minimum: 1.0e-12
        title: Heavy Mass
        type: number
      heavy_fraction:
        description: Dark matter fraction f_h in heavy PBHs.
        maximum: 1
        minimum: 0
        title: Heavy Fraction
        type: number
      label:
        anyOf:
        - maxLength: 60
          type: string
        - type: 'null'
        default: null
        description: Title of the benchmark's panels. The default is its name.
        title: Label
      label_math:
        default: false
        description: Whether figures typeset `$...$` in the label as Matplotlib mathtext.
        title: Label Math
        type: boolean
    required:
    - heavy_mass
    - heavy_fraction
    title: BenchmarkConfig
    type: object
  BrokenPowerLaw:
    additionalProperties: false
    description: Planck + A (k / k_peak)^rise below the peak, and A (k / k_peak)^(-fall) above it.
    properties:
      shape:
        const: broken_power_law
        default: broken_power_law
        title: Shape
        type: string
      amplitude:
        description: 'A: the height of the peak, not its area.'
        exclusiveMinimum: 0
        maximum: 1
        title: Amplitude
        type: number
      peak_per_mpc:
        description: Wavenumber of the break.
        exclusiveMinimum: 0
        title: Peak Per Mpc
        type: number
      rise:
        default: 4.0
        description: Slope below the break.
        exclusiveMinimum: 0
        title: Rise
        type: number
      fall:
        default: 1.0
        description: Minus the slope above the break.
        exclusiveMinimum: 0
        title: Fall
        type: number
    required:
    - amplitude
    - peak_per_mpc
    title: BrokenPowerLaw
    type: object
  Enhanced:
    additionalProperties: false
    description: A surrogate for the paper's enhanced spectrum, which is not public.
    properties:
      shape:
        const: enhanced
        default: enhanced
        title: Shape
        type: string
      amplitude:
        default: 0.01
        description: Height of the plateau.
        exclusiveMinimum: 0
        maximum: 1
        title: Amplitude
        type: number
      knee_per_mpc:
        default: 500000.0
        description: Start of the plateau for M = 1 Msun; it scales as M^(-1/2).
        exclusiveMinimum: 0
        title: Knee Per Mpc
        type: number
      cutoff_mass:
        default: 1.0e-18
        description: The plateau ends at the scale of this mass, in Msun.
        exclusiveMinimum: 0
        title: Cutoff Mass
        type: number
    title: Enhanced
    type: object
  FormedMassesEntry:
    additionalProperties: false
    description: Mass function that a spectrum forms below M / 100. It is used with that spectrum only.
    properties:
      shape:
        const: spectrum
        default: spectrum
        title: Shape
        type: string
      fraction:
        anyOf:
        - exclusiveMinimum: 0
          maximum: 1
          type: number
        - type: 'null'
        default: null
        description: Dark matter fraction f_l in light PBHs. The default is the integral of the mass function,
          or `light_pbhs.fraction` for a log-normal.
        title: Fraction
      mass_cut:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: 'Mass above which light PBHs act only through their tides. By default it is set for
          each shell, from the number of PBHs that the shell contains. Unit: Msun.'
        title: Mass Cut
      spectrum:
        description: Name of an entry of `spectra`.
        title: Spectrum
        type: string
      statistics:
        default: threshold
        description: 'Statistics of PBH formation: `threshold` (Press-Schechter) or `peaks` (peak theory).'
        enum:
        - threshold
        - peaks
        title: Statistics
        type: string
      qcd:
        default: true
        description: Whether the QCD transition lowers the collapse threshold.
        title: Qcd
        type: boolean
    required:
    - spectrum
    title: FormedMassesEntry
    type: object
  GadgetConfig:
    additionalProperties: false
    description: The exchange with GADGET-4.
    properties:
      executable:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: GADGET-4 executable that replaces the built-in code in the run without capture.
        title: Executable
      launcher:
        default: []
        description: Command that launches the executable, such as [mpirun, -np, 32].
        items:
          type: string
        title: Launcher
        type: array
      ranks:
        anyOf:
        - maximum: 100000
          minimum: 1
          type: integer
        - type: 'null'
        default: null
        description: Number of MPI tasks to reserve. The default is the launcher's -n or -np, or else
          8.
        title: Ranks
      central_scale:
        anyOf:
        - exclusiveMinimum: 0
          maximum: 1
          type: number
        - type: 'null'
        default: null
        description: 'Hernquist scale radius of the central mass. The default is `light_light.central_scale`
          if you

          have changed it, or else 2e-3.'
        title: Central Scale
      snapshot_count:
        default: 1000
        description: Number of snapshots that GADGET-4 writes.
        maximum: 100000
        minimum: 10
        title: Snapshot Count
        type: integer
      time_accuracy:
        default: 0.005
        description: GADGET-4's ErrTolIntAccuracy.
        exclusiveMinimum: 0
        title: Time Accuracy
        type: number
      force_accuracy:
        default: 0.0005
        description: 'GADGET-4''s ErrTolForceAcc, relative to the neighbours'' tangential force instead
          of the total

          force.'
        exclusiveMinimum: 0
        title: Force Accuracy
        type: number
      snapshots:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: Directory of existing GADGET-4 snapshots, used as the run without capture.
        title: Snapshots
      outer_radius_pc:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: Length unit for those snapshots, in pc. The default is the largest initial radius.
        title: Outer Radius Pc
    title: GadgetConfig
    type: object
  InfallConfig:
    additionalProperties: false
    description: The infall of single pairs in the radiation's potential.
    properties:
      radii_over_rs:
        default:
        - 1000.0
        - 10000.0
        - 1000000.0
        - 100000000.0
        description: Turn-around radii r_ta / r_S of the simulated shells, in the absence of tides.
        items:
          maximum: 1.0e+20
          minimum: 10.0
          type: number
        maxItems: 50
        minItems: 1
        title: Radii Over Rs
        type: array
      realisations:
        default: 4000
        description: Number of realisations of the random potential, for each shell and spectrum.
        maximum: 1000000
        minimum: 10
        title: Realisations
        type: integer
      seed:
        default: 1
        description: Random seed of the potentials.
        maximum: 4294967296
        minimum: 0
        title: Seed
        type: integer
    title: InfallConfig
    type: object
  Inflation:
    additionalProperties: false
    description: The spectrum of single-field inflation whose eta(N) is a sum of smooth steps.
    properties:
      shape:
        const: inflation
        default: inflation
        title: Shape
        type: string
      epsilon:
        description: The first slow-roll parameter when k = 0.05 / Mpc leaves the horizon, at N = 0.
        maximum: 0.1
        minimum: 1.0e-30
        title: Epsilon
        type: number
      eta:
        description: The second slow-roll parameter, before any step.
        maximum: 10.0
        minimum: -10.0
        title: Eta
        type: number
      steps:
        default: []
        description: Steps in eta, each as [N, eta after the step, width in e-folds], in order of N.
        items:
          items:
            type: number
          maxItems: 3
          minItems: 3
          type: array
        maxItems: 8
        title: Steps
        type: array
    required:
    - epsilon
    - eta
    title: Inflation
    type: object
  InflationFitEntry:
    additionalProperties: false
    description: Model of inflation that is fitted to form the given PBHs. The fit takes a few seconds.
    properties:
      shape:
        const: inflation_making
        default: inflation_making
        title: Shape
        type: string
      heavy_mass:
        description: Central mass of the heavy PBHs, in Msun.
        exclusiveMinimum: 0
        title: Heavy Mass
        type: number
      heavy_fraction:
        description: Dark matter fraction in heavy PBHs.
        exclusiveMinimum: 0
        maximum: 1
        title: Heavy Fraction
        type: number
      light_mass:
        description: Central mass of the light PBHs, in Msun.
        exclusiveMinimum: 0
        title: Light Mass
        type: number
      light_fraction:
        anyOf:
        - exclusiveMinimum: 0
          maximum: 1
          type: number
        - type: 'null'
        default: null
        description: Dark matter fraction in light PBHs. The default is the rest of the dark matter.
        title: Light Fraction
      statistics:
        default: threshold
        description: 'Statistics of PBH formation: `threshold` (Press-Schechter) or `peaks` (peak theory).'
        enum:
        - threshold
        - peaks
        title: Statistics
        type: string
      qcd:
        default: true
        description: Whether the QCD transition lowers the collapse threshold.
        title: Qcd
        type: boolean
    required:
    - heavy_mass
    - heavy_fraction
    - light_mass
    title: InflationFitEntry
    type: object
  LightLightConfig:
    additionalProperties: false
    description: The N-body runs with mutual torques.
    properties:
      particles:
        default: 10000
        description: Number of light PBHs.
        maximum: 1000000
        minimum: 10
        title: Particles
        type: integer
      mass_ratio:
        default: 1.0e-05
        description: Mass ratio m / M of a light PBH to the heavy one.
        maximum: 0.1
        minimum: 1.0e-30
        title: Mass Ratio
        type: number
      seed:
        default: 1
        description: Random seed of the initial positions.
        maximum: 4294967296
        minimum: 0
        title: Seed
        type: integer
      realisations:
        default: 4
        description: 'Number of runs without capture, with consecutive seeds from `seed`. The comparison
          with the

          paper uses their mean.'
        maximum: 100
        minimum: 1
        title: Realisations
        type: integer
      inner_radius:
        default: 0.02
        description: Smallest initial radius of the particles; the largest is 1.
        maximum: 0.999
        minimum: 1.0e-06
        title: Inner Radius
        type: number
      capture_radius:
        default: 0.001
        description: Radius at which the angular momentum is recorded, unless the pericentre is outside
          it.
        maximum: 1
        minimum: 0
        title: Capture Radius
        type: number
      central_scale:
        default: 7.0e-06
        description: 'Hernquist scale radius of the central mass in the runs without capture; 0 is a point
          mass.

          The default is the authors'' value.'
        maximum: 1
        minimum: 0
        title: Central Scale
        type: number
      end_time:
        anyOf:
        - maximum: 100.0
          minimum: 1.0e-06
          type: number
        - type: 'null'
        default: 0.435
        description: 'Duration of the runs without capture, in free-fall times of the outer radius; null
          sets no

          limit. The default is the authors'' value.'
        title: End Time
      step:
        default: 0.06
        description: Time step, as a fraction of the local dynamical time.
        maximum: 0.25
        minimum: 0.0001
        title: Step
        type: number
      softening:
        default: 0.00015
        description: Plummer softening length of the force between light PBHs.
        maximum: 1.0
        minimum: 1.0e-06
        title: Softening
        type: number
      opening_angle:
        default: 0.35
        description: Opening angle of the tree code; 0 is direct summation.
        maximum: 0.9
        minimum: 0.0
        title: Opening Angle
        type: number
    title: LightLightConfig
    type: object
  LimitFileEntry:
    additionalProperties: false
    description: A file or directory of abundance limits.
    properties:
      file:
        description: File in the format of PBHbounds, a directory of such files, or a PBHbounds checkout.
        title: File
        type: string
      column:
        anyOf:
        - minimum: 1
          type: integer
        - type: string
        - type: 'null'
        default: null
        description: 'Column of f: a name, or a number counted from 1. The default is the column that
          PBHbounds

          plots.'
        title: Column
      mass_column:
        anyOf:
        - minimum: 1
          type: integer
        - type: string
        - type: 'null'
        default: null
        description: Column of the mass. The default is the one that the header names, or else the first.
        title: Mass Column
      mass_unit:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'Unit of the mass, such as Msun, Mearth, g, kg or log10(g). The default is the header''s,
          or

          else Msun.'
        title: Mass Unit
      fraction_unit:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'Scaling of f: 1, %, log10 or ln. The default is the header''s.'
        title: Fraction Unit
      list_file:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'PBHbounds list file that selects the curves of a directory; its solid lines are
          used. The

          default is bounds_all.txt.'
        title: List File
    required:
    - file
    title: LimitFileEntry
    type: object
  LogNormal:
    additionalProperties: false
    description: Planck + A exp(-ln^2(k / k_peak) / (2 width^2)), with the height A or the area given.
    properties:
      shape:
        const: lognormal
        default: lognormal
        title: Shape
        type: string
      amplitude:
        anyOf:
        - exclusiveMinimum: 0
          maximum: 1
          type: number
        - type: 'null'
        default: null
        description: Height A of the peak. Most papers quote its area; give that as `area` instead.
        title: Amplitude
      peak_per_mpc:
        description: Wavenumber of the peak.
        exclusiveMinimum: 0
        title: Peak Per Mpc
        type: number
      width:
        description: Standard deviation in ln k.
        maximum: 100
        minimum: 1.0e-08
        title: Width
        type: number
      area:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: Integral of the peak over ln k, sqrt(2 pi) width A, in place of `amplitude`.
        title: Area
    required:
    - peak_per_mpc
    - width
    title: LogNormal
    type: object
  LogNormalMasses:
    additionalProperties: false
    description: A log-normal mass function with f = 1.
    properties:
      shape:
        const: lognormal
        default: lognormal
        title: Shape
        type: string
      fraction:
        anyOf:
        - exclusiveMinimum: 0
          maximum: 1
          type: number
        - type: 'null'
        default: null
        description: Dark matter fraction f_l in light PBHs. The default is the integral of the mass function,
          or `light_pbhs.fraction` for a log-normal.
        title: Fraction
      mass_cut:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: 'Mass above which light PBHs act only through their tides. By default it is set for
          each shell, from the number of PBHs that the shell contains. Unit: Msun.'
        title: Mass Cut
      median:
        description: Median mass in Msun, weighted by mass.
        exclusiveMinimum: 0
        title: Median
        type: number
      width:
        description: Standard deviation in ln m; 0 is a single mass.
        maximum: 10.0
        minimum: 0
        title: Width
        type: number
    required:
    - median
    - width
    title: LogNormalMasses
    type: object
  MassTableEntry:
    additionalProperties: false
    description: Tabulated mass function, as text or .npz. Columns and units default to its header's.
    properties:
      shape:
        const: table
        default: table
        title: Shape
        type: string
      fraction:
        anyOf:
        - exclusiveMinimum: 0
          maximum: 1
          type: number
        - type: 'null'
        default: null
        description: Dark matter fraction f_l in light PBHs. The default is the integral of the mass function,
          or `light_pbhs.fraction` for a log-normal.
        title: Fraction
      mass_cut:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: 'Mass above which light PBHs act only through their tides. By default it is set for
          each shell, from the number of PBHs that the shell contains. Unit: Msun.'
        title: Mass Cut
      file:
        description: Path of the table. Its default columns are m in Msun and psi = df / dln m.
        title: File
        type: string
      mass_column:
        anyOf:
        - minimum: 1
          type: integer
        - type: string
        - type: 'null'
        default: null
        description: 'Column of the mass: a name, or a number counted from 1.'
        title: Mass Column
      psi_column:
        anyOf:
        - minimum: 1
          type: integer
        - type: string
        - type: 'null'
        default: null
        description: Column of the mass function psi.
        title: Psi Column
      mass_unit:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: Unit of the mass, such as Msun, Mearth, g, kg or log10(g).
        title: Mass Unit
      psi_unit:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: Definition of psi (df/dlnM, df/dlog10M, df/dM, dn/dM or dn/dlnM), or 1, log10 or
          ln.
        title: Psi Unit
    required:
    - file
    title: MassTableEntry
    type: object
  NoiseFileEntry:
    additionalProperties: false
    description: A detector's noise curve.
    properties:
      file:
        description: Table of frequency and sky-averaged noise.
        title: File
        type: string
      frequency_column:
        anyOf:
        - minimum: 1
          type: integer
        - type: string
        - type: 'null'
        default: null
        description: 'Column of the frequency: a name, or a number counted from 1.'
        title: Frequency Column
      noise_column:
        anyOf:
        - minimum: 1
          type: integer
        - type: string
        - type: 'null'
        default: null
        description: Column of the noise.
        title: Noise Column
      frequency_unit:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: Unit of the frequency, such as Hz or mHz. The default is the header's, or else Hz.
        title: Frequency Unit
      noise_unit:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'Noise quantity: ASD or 1/sqrt(Hz), PSD or 1/Hz, or hc (characteristic strain). The
          default is

          the header''s.'
        title: Noise Unit
      lowest_frequency_hz:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: Lower end of the detector's band. The default is the table's lowest frequency.
        title: Lowest Frequency Hz
    required:
    - file
    title: NoiseFileEntry
    type: object
  PlanckSpectrum:
    additionalProperties: false
    description: Planck's power law, extrapolated to all scales.
    properties:
      shape:
        const: planck
        default: planck
        title: Shape
        type: string
    title: PlanckSpectrum
    type: object
  Plateau:
    additionalProperties: false
    description: Planck + A x^4 / (1 + x^4) exp(-(k / k_cutoff)^2), with x = k / k_knee.
    properties:
      shape:
        const: plateau
        default: plateau
        title: Shape
        type: string
      amplitude:
        description: 'A: the height of the peak, not its area.'
        exclusiveMinimum: 0
        maximum: 1
        title: Amplitude
        type: number
      knee_per_mpc:
        description: Wavenumber at which the plateau starts.
        exclusiveMinimum: 0
        title: Knee Per Mpc
        type: number
      cutoff_per_mpc:
        default: 1.0e+16
        description: Wavenumber at which the plateau ends.
        exclusiveMinimum: 0
        title: Cutoff Per Mpc
        type: number
    required:
    - amplitude
    - knee_per_mpc
    title: Plateau
    type: object
  PotentialEntry:
    additionalProperties: false
    description: Spectrum of single-field inflation with a given potential.
    properties:
      shape:
        const: potential
        default: potential
        title: Shape
        type: string
      formula:
        description: V(phi), with the reduced Planck mass as 1. It is parsed, and never run as code.
        title: Formula
        type: string
      parameters:
        additionalProperties:
          type: number
        default: {}
        description: Values of the formula's constants, by name, at full precision.
        title: Parameters
        type: object
      phi_start:
        description: Initial value of the field, which starts in slow roll.
        title: Phi Start
        type: number
      efolds:
        anyOf:
        - maximum: 100.0
          minimum: 15.0
          type: number
        - type: 'null'
        default: null
        description: E-folds after k = 0.05 / Mpc exits the horizon; by default for instant reheating.
        title: Efolds
      phi_end:
        anyOf:
        - type: number
        - type: 'null'
        default: null
        description: Field value at which inflation is ended, unless it ends earlier.
        title: Phi End
      file:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: Table of phi and V. The formula refers to it as table(phi), the default formula.
        title: File
      normalize:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: Name of the parameter that is fitted to the cosmology's A_s.
        title: Normalize
      tune:
        anyOf:
        - $ref: '#/$defs/TuningTarget'
        - type: 'null'
        default: null
        description: 'Name of the parameter that is fitted to f = 1, or {parameter, bracket, fraction}
          to set the

          search interval or another f.'
    required:
    - formula
    - phi_start
    title: PotentialEntry
    type: object
  PredictionConfig:
    additionalProperties: false
    description: One prediction, from a spectrum to a detector.
    properties:
      spectrum:
        description: Curvature power spectrum, written as an entry of `spectra`.
        oneOf:
        - $ref: '#/$defs/PlanckSpectrum'
        - $ref: '#/$defs/Enhanced'
        - $ref: '#/$defs/Plateau'
        - $ref: '#/$defs/LogNormal'
        - $ref: '#/$defs/BrokenPowerLaw'
        - $ref: '#/$defs/Inflation'
        - $ref: '#/$defs/PotentialEntry'
        - $ref: '#/$defs/InflationFitEntry'
        - $ref: '#/$defs/SpectrumTableEntry'
        title: Spectrum
      label:
        anyOf:
        - maxLength: 60
          type: string
        - type: 'null'
        default: null
        description: Title of the report's section and of the panels. The default is the entry's name.
        title: Label
      rescale:
        default: false
        description: Whether to rescale the power spectrum so that the PBHs are all of the dark matter.
        title: Rescale
        type: boolean
      statistics:
        default: threshold
        description: 'Statistics of PBH formation: `threshold` (Press-Schechter) or `peaks` (peak theory).'
        enum:
        - threshold
        - peaks
        title: Statistics
        type: string
      qcd:
        default: true
        description: Whether the QCD transition lowers the collapse threshold.
        title: Qcd
        type: boolean
      split_mass:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: 'Mass that separates light from heavy PBHs. The default is the minimum of the mass
          function between them. Unit: Msun.'
        title: Split Mass
      heavy_mass:
        anyOf:
        - maximum: 10000000000.0
          minimum: 1.0e-12
          type: number
        - type: 'null'
        default: null
        description: 'Mass M of the heavy PBH. The default is the mass that the spectrum forms. Unit:
          Msun.'
        title: Heavy Mass
      heavy_fraction:
        anyOf:
        - maximum: 1
          minimum: 0
          type: number
        - type: 'null'
        default: null
        description: Dark matter fraction f_h in heavy PBHs. The default is the spectrum's, or else 1e-4.
        title: Heavy Fraction
      light_mass:
        anyOf:
        - oneOf:
          - minimum: 1.0e-30
            type: number
          - const: spectrum
            type: string
          - oneOf:
            - $ref: '#/$defs/LogNormalMasses'
            - $ref: '#/$defs/MassTableEntry'
            - $ref: '#/$defs/FormedMassesEntry'
        - type: 'null'
        default: null
        description: 'Mass m of the light PBHs, a mass function, or `spectrum` for all the PBHs that the
          spectrum forms below M / 100. Unit: Msun.'
        title: Light Mass
      light_fraction:
        anyOf:
        - exclusiveMinimum: 0
          maximum: 1
          type: number
        - type: 'null'
        default: null
        description: Dark matter fraction f_l in light PBHs. The default is the spectrum's, or else 1.
        title: Light Fraction
      mass_cut:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: 'Mass above which light PBHs act only through their tides. By default it is set for
          each shell, from the number of PBHs that the shell contains. Unit: Msun.'
        title: Mass Cut
      detector:
        anyOf:
        - enum:
          - et
          - et-d
          - lisa
          type: string
        - $ref: '#/$defs/NoiseFileEntry'
        - type: 'null'
        default: null
        description: Overrides `detection.detector`.
        title: Detector
      companion_mass:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: Overrides `detection.companion_mass`.
        title: Companion Mass
      years:
        anyOf:
        - exclusiveMinimum: 0
          maximum: 100
          type: number
        - type: 'null'
        default: null
        description: Overrides `detection.years`.
        title: Years
      snr:
        anyOf:
        - maximum: 1000000.0
          minimum: 5
          type: number
        - type: 'null'
        default: null
        description: Overrides `detection.snr`.
        title: Snr
    required:
    - spectrum
    title: PredictionConfig
    type: object
  RecoilConfig:
    additionalProperties: false
    description: The N-body runs in which the heavy PBH moves.
    properties:
      particles:
        default: 1000
        description: Number of light PBHs.
        maximum: 50000
        minimum: 10
        title: Particles
        type: integer
      mass_ratios:
        default:
        - 1.0e-15
        - 1.0e-05
        description: Mass ratios m / M. The figure has a panel for each.
        items:
          maximum: 0.1
          minimum: 1.0e-30
          type: number
        maxItems: 12
        minItems: 1
        title: Mass Ratios
        type: array
      seeds:
        default:
        - 1
        - 2
        - 3
        - 4
        - 5
        - 6
        - 7
        - 8
        description: Random seeds, one per job. Their scatter gives the error bar, and the first is plotted.
        items:
          maximum: 4294967296
          minimum: 0
          type: integer
        maxItems: 1000
        minItems: 1
        title: Seeds
        type: array
      inner_radius:
        default: 0.02
        description: Smallest initial radius of the particles; the largest is 1.
        maximum: 0.999
        minimum: 1.0e-06
        title: Inner Radius
        type: number
      capture_radius:
        default: 0.001
        description: Schwarzschild radius r_S, in units of the outer radius.
        maximum: 1
        minimum: 1.0e-08
        title: Capture Radius
        type: number
      step:
        default: 0.06
        description: Time step, as a fraction of the innermost particle's dynamical time.
        maximum: 0.25
        minimum: 0.0001
        title: Step
        type: number
    title: RecoilConfig
    type: object
  ScanConfig:
    additionalProperties: false
    description: Results over a grid of options.
    properties:
      spectrum:
        description: Curvature power spectrum, written as an entry of `spectra`.
        oneOf:
        - $ref: '#/$defs/PlanckSpectrum'
        - $ref: '#/$defs/Enhanced'
        - $ref: '#/$defs/Plateau'
        - $ref: '#/$defs/LogNormal'
        - $ref: '#/$defs/BrokenPowerLaw'
        - $ref: '#/$defs/Inflation'
        - $ref: '#/$defs/PotentialEntry'
        - $ref: '#/$defs/InflationFitEntry'
        - $ref: '#/$defs/SpectrumTableEntry'
        title: Spectrum
      label:
        anyOf:
        - maxLength: 60
          type: string
        - type: 'null'
        default: null
        description: Title of the report's section and of the panels. The default is the entry's name.
        title: Label
      rescale:
        default: false
        description: Whether to rescale the power spectrum so that the PBHs are all of the dark matter.
        title: Rescale
        type: boolean
      statistics:
        default: threshold
        description: 'Statistics of PBH formation: `threshold` (Press-Schechter) or `peaks` (peak theory).'
        enum:
        - threshold
        - peaks
        title: Statistics
        type: string
      qcd:
        default: true
        description: Whether the QCD transition lowers the collapse threshold.
        title: Qcd
        type: boolean
      split_mass:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: 'Mass that separates light from heavy PBHs. The default is the minimum of the mass
          function between them. Unit: Msun.'
        title: Split Mass
      heavy_mass:
        anyOf:
        - maximum: 10000000000.0
          minimum: 1.0e-12
          type: number
        - type: 'null'
        default: null
        description: 'Mass M of the heavy PBH. The default is the mass that the spectrum forms. Unit:
          Msun.'
        title: Heavy Mass
      heavy_fraction:
        anyOf:
        - maximum: 1
          minimum: 0
          type: number
        - type: 'null'
        default: null
        description: Dark matter fraction f_h in heavy PBHs. The default is the spectrum's, or else 1e-4.
        title: Heavy Fraction
      light_mass:
        anyOf:
        - oneOf:
          - minimum: 1.0e-30
            type: number
          - const: spectrum
            type: string
          - oneOf:
            - $ref: '#/$defs/LogNormalMasses'
            - $ref: '#/$defs/MassTableEntry'
            - $ref: '#/$defs/FormedMassesEntry'
        - type: 'null'
        default: null
        description: 'Mass m of the light PBHs, a mass function, or `spectrum` for all the PBHs that the
          spectrum forms below M / 100. Unit: Msun.'
        title: Light Mass
      light_fraction:
        anyOf:
        - exclusiveMinimum: 0
          maximum: 1
          type: number
        - type: 'null'
        default: null
        description: Dark matter fraction f_l in light PBHs. The default is the spectrum's, or else 1.
        title: Light Fraction
      mass_cut:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: 'Mass above which light PBHs act only through their tides. By default it is set for
          each shell, from the number of PBHs that the shell contains. Unit: Msun.'
        title: Mass Cut
      detector:
        anyOf:
        - enum:
          - et
          - et-d
          - lisa
          type: string
        - $ref: '#/$defs/NoiseFileEntry'
        - type: 'null'
        default: null
        description: Overrides `detection.detector`.
        title: Detector
      companion_mass:
        anyOf:
        - exclusiveMinimum: 0
          type: number
        - type: 'null'
        default: null
        description: Overrides `detection.companion_mass`.
        title: Companion Mass
      years:
        anyOf:
        - exclusiveMinimum: 0
          maximum: 100
          type: number
        - type: 'null'
        default: null
        description: Overrides `detection.years`.
        title: Years
      snr:
        anyOf:
        - maximum: 1000000.0
          minimum: 5
          type: number
        - type: 'null'
        default: null
        description: Overrides `detection.snr`.
        title: Snr
      convention:
        default: cosmological
        description: 'Infall model: the paper''s formulas as `published`, the same with rederived coefficients
          (`derived`), or radiation-era tides (`cosmological`, beyond the paper).'
        enum:
        - published
        - derived
        - cosmological
        title: Convention
        type: string
      axes:
        additionalProperties:
          items:
            anyOf:
            - type: boolean
            - type: number
            - type: string
          minItems: 1
          type: array
        description: 'Values of each scanned option or spectrum parameter: a list, or {from, to, points}
          for

          logarithmic spacing.'
        minProperties: 1
        title: Axes
        type: object
      results:
        description: Names of the results to compute, as in `pbhspike scan --help`. The figure shows the
          first.
        items:
          type: string
        minItems: 1
        title: Results
        type: array
      jobs:
        default: 16
        description: Maximum number of jobs over which the grid is distributed.
        maximum: 10000
        minimum: 1
        title: Jobs
        type: integer
    required:
    - spectrum
    - axes
    - results
    title: ScanConfig
    type: object
  SpectrumTableEntry:
    additionalProperties: false
    description: Tabulated spectrum, as text or .npz. Columns and units default to those in its header.
    properties:
      shape:
        const: table
        default: table
        title: Shape
        type: string
      file:
        description: Path of the table. Its default columns are k in 1/Mpc and the dimensionless power.
        title: File
        type: string
      k_column:
        anyOf:
        - minimum: 1
          type: integer
        - type: string
        - type: 'null'
        default: null
        description: 'Column of the wavenumber k: a name, or a number counted from 1.'
        title: K Column
      power_column:
        anyOf:
        - minimum: 1
          type: integer
        - type: string
        - type: 'null'
        default: null
        description: Column of the curvature power spectrum.
        title: Power Column
      k_unit:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: Unit of k, such as 1/Mpc, h/Mpc, Hz, log10(1/Mpc) or ln(h/Mpc).
        title: K Unit
      power_unit:
        anyOf:
        - type: string
        - type: 'null'
        default: null
        description: 'Scaling of the power: 1, log10, ln, or a factor such as 1e-9.'
        title: Power Unit
      add_to_planck:
        default: false
        description: Whether the table is added to the Planck spectrum, instead of replacing it in its
          range.
        title: Add To Planck
        type: boolean
    required:
    - file
    title: SpectrumTableEntry
    type: object
  SpikeConfig:
    additionalProperties: false
    description: The simulation of a whole spike's orbits.
    properties:
      pairs_per_decade:
        default: 3600
        description: Number of simulated orbits per decade of turn-around radius. The default gives a
          sampling error of about 3% in the density at 100 r_S.
        maximum: 300000
        minimum: 120
        title: Pairs Per Decade
        type: integer
      seed:
        default: 1
        description: Random seed of the gravitational potential in which the orbits are simulated.
        maximum: 4294967296
        minimum: 0
        title: Seed
        type: integer
    title: SpikeConfig
    type: object
  TuningTarget:
    additionalProperties: false
    description: The parameter to tune, and the abundance of PBHs that it must give.
    properties:
      parameter:
        description: Name of the formula's parameter to tune.
        title: Parameter
        type: string
      bracket:
        anyOf:
        - items:
            type: number
          maxItems: 2
          minItems: 2
          type: array
        - type: 'null'
        default: null
        description: Search interval. By default the search starts from its value.
        title: Bracket
      fraction:
        default: 1.0
        description: Target dark matter fraction f in PBHs.
        maximum: 1
        minimum: 1.0e-100
        title: Fraction
        type: number
    required:
    - parameter
    title: TuningTarget
    type: object
  pbhspike__parameters__fields__Interval_Annotated_float__Number____1:
    items:
      exclusiveMinimum: 0
      type: number
    maxItems: 2
    minItems: 2
    type: array
  pbhspike__parameters__fields__Interval_Annotated_float__Number____2:
    items:
      exclusiveMinimum: 0
      type: number
    maxItems: 2
    minItems: 2
    type: array
  pbhspike__parameters__fields__Interval_Annotated_float__Number____3:
    items:
      exclusiveMinimum: 0
      maximum: 1
      type: number
    maxItems: 2
    minItems: 2
    type: array
  pbhspike__parameters__fields__Interval_Annotated_float__Number____4:
    items:
      maximum: 10000000000.0
      minimum: 1.0e-12
      type: number
    maxItems: 2
    minItems: 2
    type: array
