"""Summaries, plots and tables of results."""
