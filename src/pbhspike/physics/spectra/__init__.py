"""Primordial spectra, their transfer to equality, and the tides that they exert on shells."""
