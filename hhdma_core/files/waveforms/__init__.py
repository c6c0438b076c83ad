"""From a `Table` to a current waveform."""
