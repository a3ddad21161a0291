"""Every link in the README and the manual leads somewhere, and the index has every page."""

import re
from pathlib import Path

import pytest
from markdown_it import MarkdownIt

ROOT = Path(__file__).resolve().parents[2]
INDEX = ROOT / "docs" / "README.md"
PAGES = [ROOT / "README.md", *sorted(INDEX.parent.glob("*.md"))]


def tokens_of(page):
    return MarkdownIt().enable("table").parse(page.read_text(encoding="utf-8"))


def anchors_of(page):
    """As GitHub makes them from headings."""
    tokens = tokens_of(page)
    headings = (tokens[n + 1] for n, token in enumerate(tokens) if token.type == "heading_open")
    texts = ("".join(part.content for part in heading.children) for heading in headings)
    return {re.sub(r"[^\w -]", "", text.lower()).replace(" ", "-") for text in texts}


def links_of(page):
    """Yield the file and the anchor of each link or picture that is not on the web."""
    for part in (part for token in tokens_of(page) for part in token.children or ()):
        if (address := part.attrs.get("href") or part.attrs.get("src")) and "://" not in address:
            name, _, anchor = address.partition("#")
            yield (page.parent / name).resolve() if name else page, anchor


def broken_links(page):
    return [
        f"{file.name}#{anchor}"
        for file, anchor in links_of(page)
        if not file.exists() or (anchor and anchor not in anchors_of(file))
    ]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_to_files_and_headings(page):
    assert broken_links(page) == []


def test_a_broken_link_is_found(tmp_path):
    (page := tmp_path / "a.md").write_text("# `[A]` b\n\n[1](#a-b) [2](a.md#c) ![3](d.png)\n")
    assert broken_links(page) == ["a.md#c", "d.png#"]


def test_the_index_has_every_page():
    assert set(PAGES) - {file for file, _ in links_of(INDEX)} == {INDEX}


def test_every_picture_is_used():
    used = {file for page in PAGES for file, _ in links_of(page)}
    assert set((INDEX.parent / "images").iterdir()) - used == set()
