"""Orbit-averaged Fokker-Planck solver for relaxation, capture and inspiral, with GM = r_S = 1."""
