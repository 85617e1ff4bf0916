# PBH abundance, constraints and SIGW detectability over a log-normal peak's position and height.
# The scan takes about two minutes of CPU:
#   pbhspike run scans --configfile config/exclusion.yaml
scans:
  exclusion:
    spectrum: {shape: lognormal, amplitude: 0.01, peak_per_mpc: 1.0e7, width: 0.5}
    axes:
      peak_per_mpc: {from: 1.0e4, to: 1.0e18, points: 43}
      amplitude: {from: 1.0e-4, to: 0.1, points: 13}
    results: [fraction, over_limit, mu, pulsar_score, lisa_snr, et_d_snr]
