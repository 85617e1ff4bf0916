"""Comparison of the configs and tables of two runs."""
