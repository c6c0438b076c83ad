"""Direct simulation of the ensemble (Eqs. 1–4), with streamed and mergeable statistics."""
