"""Questions that take many solves: sweeps, the small-J laws and the paper's numbers."""
