"""Draws results and sweeps with matplotlib, which is optional."""
