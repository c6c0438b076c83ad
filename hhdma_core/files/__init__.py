"""Files in and out: spike times, waveforms, scenarios, results and scripts."""
