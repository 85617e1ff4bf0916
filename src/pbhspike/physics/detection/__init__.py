"""Gravitational-wave signatures of a spike and of its spectrum. Beyond arXiv:2606.25031."""
