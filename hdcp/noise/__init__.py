"""The one model of a series without change: its cycle, its spectrum, its tails and its replicates."""
