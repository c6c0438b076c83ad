"""What is measured on an ensemble: synchrony, population spikes, rates, their intervals, and cautions."""
