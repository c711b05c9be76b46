"""The pages of the API reference. They list whatever `hdcp.__all__` does, and mkdocstrings fills them."""

import inspect

import hdcp


def pages() -> dict[str, str]:
    """The text of each page, by its path in the site."""
    public = {name: getattr(hdcp, name) for name in hdcp.__all__}
    modules = [name for name, value in public.items() if inspect.ismodule(value)]
    classes = [name for name, value in public.items() if inspect.isclass(value)]
    functions = [name for name in public if name not in modules + classes]
    return {
        "reference/functions.md": _page("Functions", "Only what this reference lists is public.", "hdcp", functions),
        "reference/classes.md": _page("Classes", "The monitors, the codes of `status`, and errors.", "hdcp", classes),
        "reference/result.md": (
            "# result.hdcp\n\n::: hdcp.report.accessor.ResultAccessor\n"
            "    options: {show_root_heading: false, show_root_toc_entry: false, show_root_full_path: false}\n"
        ),
        **{
            f"reference/{name}.md": _page(f"hdcp.{name}", public[name].__doc__, f"hdcp.{name}", public[name].__all__)
            for name in modules
        },
    }


def _page(title: str, opening: str, module: str, names: list[str]) -> str:
    return "\n\n".join([f"# {title}", opening, *(f"::: {module}.{name}" for name in names)]) + "\n"
