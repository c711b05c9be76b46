"""Puts files on a disk or an object store so that each appears whole or not at all."""
