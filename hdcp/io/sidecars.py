"""The files that GDAL keeps beside an image, and reads as part of it."""

import re

_DERIVED = (".aux.xml", ".ovr", ".ovr.aux.xml", ".msk", ".msk.ovr")
_WORLD_FILES = (".tfw", ".TFW", ".tifw", ".wld")
_ENDING = re.compile(r"\.[^./]*$")


def derived_from(image: str) -> list[str]:
    """Names of those that describe its content: scales and statistics, overviews, masks."""
    return [image + ending for ending in _DERIVED]


def needed_for(image: str) -> list[str]:
    """Names of those that can change its values or its place."""
    return [f"{image}.aux.xml", f"{image}.msk", *(_ENDING.sub("", image) + ending for ending in _WORLD_FILES)]


def without_sidecars(names: list[str]) -> list[str]:
    beside = {each for name in names for each in (*derived_from(name), *needed_for(name)) if each != name}
    beside |= {_ENDING.sub("", name) + ".prj" for name in names if not name.endswith(".prj")}
    return [name for name in names if name not in beside]
