"""Runs the examples that the manual's figures come from. As a script, it draws those anew."""

import contextlib
import os
import re
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt

ROOT = Path(__file__).parents[1]
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))
    if "![" in page.read_text()
]


def figures_of(page):
    """Each figure of a page with its path, after the page's Python up to there has run."""
    text, names = page.read_text(), {}
    shown = text[: text.index("\n", text.rindex("!["))]
    for code, path in re.findall(r"```python\n(.*?)```|!\[.*?\]\((.*?)\)", shown, re.S):
        if code:
            exec(code, names)
        else:
            yield plt.gcf(), page.parent / path
            plt.close("all")


if __name__ == "__main__":
    from mirror import published_files, serving

    plt.switch_backend("agg")
    with (
        serving(published_files(ROOT.parent / "shared" / "data")) as (url, _),
        tempfile.TemporaryDirectory() as folder,
        contextlib.chdir(folder),
    ):
        os.environ.update(XR_MOVSCORE_DATA_URL=url, XR_MOVSCORE_DATA_DIR=folder)
        for page in PAGES:
            for figure, path in figures_of(page):
                figure.savefig(path, dpi=80)
