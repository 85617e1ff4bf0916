"""Formation and evolution of the spike of surviving light PBHs, beyond arXiv:2606.25031.

Unless a name carries another unit, GM = r_S = 1, so that c^2 = 2. M is the heavy PBH's mass, m a
light PBH's mass, and ell a specific angular momentum.
"""
