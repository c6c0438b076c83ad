"""Background simulations that survive a restart of the server.

A *run* is one scenario, seed and number of trials. A *job* is a list of runs: one for the explorer, or many for a
sweep. The id of each is a hash of what it asks for, so identical requests share the work. A job is computed until
everyone who asked for it has cancelled it, and nobody else has it on screen.
"""
