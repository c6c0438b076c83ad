"""The deterministic methods: moment equations, their solver, and the verdict on them."""
