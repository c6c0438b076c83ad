"""Durable background simulations.

A *run* is one scenario, seed and number of trials. A *job* is a list of runs: one for the
explorer, many for a sweep. Both are named by a hash of what they ask, so equal requests meet.
A job is computed until everyone who asked for it has cancelled it, and nobody else has it on screen.
"""
