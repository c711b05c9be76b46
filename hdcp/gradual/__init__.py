"""Gradual changes in curves and fields: has the mean moved from a benchmark by more than a threshold?"""
