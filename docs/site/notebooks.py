"""Turns each notebook into a page, with the outputs that it was saved with. The tests run the notebooks."""

import base64
import json
from pathlib import Path
from typing import Any


def pages(folder: Path) -> dict[str, str | bytes]:
    """Each page, its pictures and the notebook itself, by their paths in the site."""
    files: dict[str, str | bytes] = {}
    for path in sorted(folder.glob("*.ipynb")):
        parts = []
        for cell in json.loads(path.read_text("utf-8"))["cells"]:
            source = "".join(cell["source"])
            parts.append(_fenced(source, "python") if cell["cell_type"] == "code" else source.replace("../docs/", "../"))
            for output in cell.get("outputs", []):
                if picture := output.get("data", {}).get("image/png"):
                    name = f"{path.stem}-{len(parts)}.png"
                    files[f"notebooks/{name}"] = base64.b64decode("".join(picture))
                    parts.append(f"![The plot that the code above draws]({name})")
                else:
                    parts.append(_text_of(output))
        files[f"notebooks/{path.name}"] = path.read_bytes()
        files[f"notebooks/{path.stem}.md"] = "\n\n".join([*parts, f"[Download this notebook]({path.name})"])
    return files


def _text_of(output: dict[str, Any]) -> str:
    return _fenced("".join(output.get("text") or output.get("data", {}).get("text/plain", "")), "text")


def _fenced(text: str, language: str) -> str:
    return f"````{language}\n{text.rstrip()}\n````"
