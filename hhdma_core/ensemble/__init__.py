"""The ensemble's equations in SymPy: a neuron model, and what a scenario switches on. Every engine reads them."""
