"""Trends, and changes of trend."""
