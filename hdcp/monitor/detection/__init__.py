"""What all detectors share. A `Calibration` learns the bounds from the history, and a `Watch` takes the new steps."""
