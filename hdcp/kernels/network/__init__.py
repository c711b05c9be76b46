"""Loops over the stations of one neighbourhood."""
