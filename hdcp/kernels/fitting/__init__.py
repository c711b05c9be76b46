"""Fits to all values of a series: steps and their dates, bends, slopes and smooth curves."""
