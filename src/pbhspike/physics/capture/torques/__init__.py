"""Torques on an infalling light PBH, one module per mechanism."""
