"""Numba kernels of the N-body simulations.

Numba's disk cache detects only edits to a function's own file. A kernel module therefore imports
nothing from pbhspike except `compiler`, and a test enforces this. Kernels start no threads: callers
partition the work so that each result is computed by one thread in a fixed order.

A module with `fastmath` writes ``x * x`` for a square. Numba compiles integer powers once per
process, with the options of their first caller, so the last bits would depend on compilation order.
"""
