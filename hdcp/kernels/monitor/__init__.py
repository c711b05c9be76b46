"""The monitors' loops: a step of the scan, a step of the papers' detectors, and the replicates that calibrate those."""
