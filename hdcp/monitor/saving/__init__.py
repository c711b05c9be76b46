"""Writes a monitor's state as Zarr, whole or not at all, and reads it back."""
