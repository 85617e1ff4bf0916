# Our own example of a spectrum from inflation. These are not the parameters of arXiv:2606.25031.
# A phase of ultra-slow roll lifts a plateau from solar masses (k = 1e6 / Mpc) to asteroid masses.
spectra:
  inflation_example:
    shape: inflation
    epsilon: 3e-4
    eta: -0.0169
    # [N, the eta after it, its width]
    steps: [[15.5, 3, 0.5], [18.25, 0, 0.5], [38, -0.6, 0.5]]
