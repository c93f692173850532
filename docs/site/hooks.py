"""MkDocs hooks that give the site the repository's layout, and typeset its equations while it is built."""

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.config.defaults import MkDocsConfig
from mkdocs.plugins import get_plugin_logger
from mkdocs.structure.files import File, Files
from mkdocs.structure.pages import Page

log = get_plugin_logger("equations")
EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    """With the README above docs/ and results/, as in the repository, one relative link works in both places."""
    root = Path(config.docs_dir).parent
    own = [file for file in files if file.src_dir == config.docs_dir]
    pictures = [path for kind in ("png", "gif") for path in root.glob(f"results/*/*.{kind}")]
    paths = ["README.md", *(f"docs/{file.src_uri}" for file in own if file.inclusion.is_included())]
    paths += [path.relative_to(root).as_posix() for path in pictures]
    placed = [File(path, str(root), config.site_dir, config.use_directory_urls) for path in paths]
    return Files([file for file in files if file not in own] + placed)


def on_page_content(content: str, page: Page, **_: Any) -> str:
    """Browsers draw MathML themselves, so equations need no script and no network."""

    def typeset(match: re.Match[str]) -> str:
        latex = html.unescape(match[2]).strip()
        mathml = convert(latex, display="block" if match[1] == "div" else "inline")
        if "\\" in mathml:  # the converter passes on a command that it does not know
            log.warning(f"{page.file.src_uri} has an unknown command in {latex}")
        return mathml

    return EQUATION.sub(typeset, content)
