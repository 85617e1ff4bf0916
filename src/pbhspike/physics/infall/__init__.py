"""Radial infall of shells onto the heavy PBH."""
