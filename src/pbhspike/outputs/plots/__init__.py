"""Figures and their shared helpers. A figure reads tables and computes no physics."""
