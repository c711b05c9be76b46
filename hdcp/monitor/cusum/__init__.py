"""The papers' detectors, which sum all residuals since the history, with their published and resampled boundaries."""
