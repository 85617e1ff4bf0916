"""PBH formation from a curvature spectrum, and its constraints. Beyond arXiv:2606.25031."""
