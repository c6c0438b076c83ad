"""Small tools that the rest of the package shares. None of them knows about neurons."""
