"""Writes the Python script that reproduces what the page shows."""
