"""Monitors: fit on a stable history once, then take each new map at a fixed cost.

Start at `mean.py` or `regression.py`. `fitting.py` turns a history into a `State`, new steps turn one state into the
next, and `results.py` labels a state for the user. Each folder may import only from those below it:

- `saving/` stores a state.
- `scene/` watches satellite images, with a state and a result of its own.
- `scan/` is the default detector, and `cusum/` has those of the papers.
- `detection/` holds what the detectors share.
- `model/` is the regression whose residuals they watch.
- `inputs/` checks new times, maps and regressors.
"""
