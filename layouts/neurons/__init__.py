"""The Neurons view: single neurons, their spikes, gates and currents."""
