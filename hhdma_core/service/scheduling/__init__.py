"""Decides which request is computed next, and where."""
