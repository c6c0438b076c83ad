"""What the server computes for a link beyond one solve: live samples and sweeps."""
