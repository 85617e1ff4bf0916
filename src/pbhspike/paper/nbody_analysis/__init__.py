"""Analysis of the paper's two N-body experiments, in units of G = M = 1."""
