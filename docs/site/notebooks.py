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
        for number, cell in enumerate(json.loads(path.read_text("utf-8"))["cells"]):
            source, outputs = "".join(cell["source"]), cell.get("outputs", [])
            is_code = cell["cell_type"] == "code"
            parts.append(_fenced(source, "python") if is_code else source.replace("../docs/", "../"))
            if printed := "".join(map(_text_of, outputs)):
                parts.append(_fenced(printed, "{.text .output}"))
            pictures = [each["data"]["image/png"] for each in outputs if "image/png" in each.get("data", {})]
            for place, picture in enumerate(pictures):
                name = f"{path.stem}-{number}-{place}.png"
                files[f"notebooks/{name}"] = base64.b64decode("".join(picture))
                parts.append(f"![The plot that the code above draws]({name})")
        files[f"notebooks/{path.name}"] = path.read_bytes()
        files[f"notebooks/{path.stem}.md"] = "\n\n".join([*parts, f"[Download this notebook]({path.name})"])
    return files


def _text_of(output: dict[str, Any]) -> str:
    data = output.get("data", {})
    return "" if "image/png" in data else "".join(output.get("text") or data.get("text/plain", ""))


def _fenced(text: str, language: str) -> str:
    return f"````{language}\n{text.rstrip()}\n````"
