"""From NeuroML 2 and LEMS files to a `NeuronModel`. Nothing in a file is run, and nothing is fetched."""
