# Fits the scalar-induced gravitational waves of a log-normal peak in the curvature power spectrum to
# the NANOGrav 15-year data, subject to the limits on the PBH abundance.
#   pip install '.[cobaya]'  # in a clone of the repository
#   cobaya-run examples/cobaya.yaml
theory:
  pbhspike.cobaya.PBHs:
    spectrum: {shape: lognormal, width: 0.5}
    input_names: [amplitude, peak_per_mpc]

likelihood:
  pbhspike.cobaya.PulsarTiming:
  pbhspike.cobaya.Allowed:

params:
  log10_A:
    prior: {min: -3, max: -1}
    ref: {dist: norm, loc: -1.95, scale: 0.02}
    proposal: 0.03
    latex: \log_{10} A
    drop: true
  log10_k:
    prior: {min: 6, max: 8}
    ref: {dist: norm, loc: 7, scale: 0.05}
    proposal: 0.1
    latex: \log_{10}(k_*\,\mathrm{Mpc})
    drop: true
  # The strain of supermassive black hole binaries at 1 / year. Remove it to fit the peak alone.
  log10_B:
    prior: {min: -18, max: -13}
    ref: {dist: norm, loc: -14.7, scale: 0.05}
    proposal: 0.1
    latex: \log_{10} B
  amplitude: {value: "lambda log10_A: 10**log10_A", derived: false}
  peak_per_mpc: {value: "lambda log10_k: 10**log10_k", derived: false}
  log10_f_pbh:
    latex: \log_{10} f_\mathrm{PBH}
  mu:
    latex: \mu

sampler:
  mcmc:
    seed: 1
    max_samples: 500 # a short trial; remove this line to run until the chain converges

output: chains/peak
