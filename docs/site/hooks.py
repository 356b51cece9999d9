"""MkDocs hooks, so that the site repeats nothing that the README or the code already says."""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

import npamp_core

ROOT = Path(__file__).parents[2]
# Pages outside docs/, and their names on the site.
OUTSIDE = {
    "README.md": "index.md",
    "CHANGELOG.md": "changelog.md",
    "CONTRIBUTING.md": "contributing.md",
    "LICENSE": "licence.md",
    "npamp_core/files/example_files/NOTICE.md": "credits.md",
}
THEORY = (
    "power.power_map",
    "planning.detectable_effect",
    "planning.rows_needed",
    "state_evolution.state_evolution",
    "state_evolution.predict_trace",
)
_MATHEMATICS = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: Any) -> Files:
    """Add the outside pages, and order the menu as the README's table of pages is."""
    present = {path: name for path, name in OUTSIDE.items() if (ROOT / path).exists()}
    for path, name in present.items():
        text = (ROOT / path).read_text(encoding="utf-8")
        files.append(File.generated(config, name, content=text))
    table = (ROOT / "README.md").read_text(encoding="utf-8").partition("## Documentation")[2]
    listed = re.findall(r"\(docs/([\w-]+\.md)\)", table)
    pages = sorted(path.name for path in (ROOT / "docs").glob("*.md"))
    config.nav = list(dict.fromkeys(["index.md", *listed, *pages, *present.values()]))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    """Point the repository's links at the site's pages, and fill in the API reference."""

    def relink(match: re.Match[str]) -> str:
        return "](" + OUTSIDE.get(match[1], match[1].removeprefix("docs/"))

    markdown = re.sub(r"\]\((?:\.\./)?([\w./-]+)", relink, markdown)
    return markdown.replace("<!-- API reference -->", _reference())


def on_page_content(content: str, **_: Any) -> str:
    """LaTeX as MathML, which browsers draw with no script and no download."""

    def mathml(match: re.Match[str]) -> str:
        display = "block" if match[1] == "div" else "inline"
        return str(convert(html.unescape(match[2]), display=display))

    return _MATHEMATICS.sub(mathml, content)


def _reference() -> str:
    names = npamp_core.__all__
    sections = {
        "Functions": [name for name in names if name.islower()],
        "Classes": [name for name in names if not name.islower()],
        "In `npamp_core.theory`": [f"theory.{name}" for name in THEORY],
    }
    return "\n\n".join(
        "\n\n".join([f"## {title}", *map(_entry, entries)]) for title, entries in sections.items()
    )


def _entry(name: str) -> str:
    """A class lists its methods. Its docstring describes the attributes."""
    kind = getattr(npamp_core, name, None)
    if not isinstance(kind, type):
        return f"::: npamp_core.{name}"
    methods = [
        method
        for method in dir(kind)
        if not method.startswith("_")
        and callable(found := getattr(kind, method))
        and found.__doc__
        and getattr(found, "__module__", "").startswith("npamp_core")
    ]
    built_by_users = "Parameters\n" in (kind.__doc__ or "")
    options = f"{{members: {methods}, merge_init_into_class: {built_by_users}}}"
    return f"::: npamp_core.{name}\n    options: {options}"
