"""The parts that every page uses: the frame, the controls, traces and text."""
