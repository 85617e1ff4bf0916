"""Comparison of each quantitative statement of arXiv:2606.25031 with its computed value."""
