"""Monitors: fit on a stable history once, then take each new map at a fixed cost."""
