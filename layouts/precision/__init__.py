"""The Precision view."""
