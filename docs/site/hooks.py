"""What MkDocs adds to the pages in docs/: the reference, the notebooks and CONTRIBUTING.md."""

import re
import sys
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
sys.path.insert(0, str(ROOT))  # MkDocs loads this file by its path, outside any package.

from docs.site import notebooks, reference  # noqa: E402


def on_files(files: Files, config: MkDocsConfig) -> Files:
    contributing = re.sub(r"\]\(docs/", "](", (ROOT / "CONTRIBUTING.md").read_text("utf-8"))
    sections = {"Notebooks": notebooks.pages(ROOT / "notebooks"), "Reference": reference.pages()}
    for name, content in {"contributing.md": contributing, **sections["Notebooks"], **sections["Reference"]}.items():
        files.append(File.generated(config, name, content=content))
    navigation = config.nav or []
    for entry in navigation:
        for title in sections.keys() & entry.keys():
            entry[title] = [name for name in sections[title] if name.endswith(".md")]
    listed = set(re.findall(r"[\w/-]+\.md", str(navigation)))
    if others := [page.src_uri for page in files.documentation_pages() if page.src_uri not in listed]:
        navigation.append({"More": others})
    return files
