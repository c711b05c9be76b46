"""The method "scene", which watches each pixel against like pixels near it. docs/methods/scenes.md describes it.

`fitting.py` and `state.py` are the outlines. The image is cut into tiles (`layout.py`), which are kept in memory or on
disk (`tiles.py`). `learning.py` and `watching.py` each work on one tile, as plain arrays.
"""
