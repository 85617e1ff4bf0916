"""N-body simulations of the torques on infalling light PBHs, in units with G = M = 1."""
