"""The docs' links resolve, each page is listed, and older releases stay on one page."""

import re
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
README, DOCS = ROOT / "README.md", ROOT / "docs"
PAGES = [README, *sorted(DOCS.rglob("*.md"))]
OLDER_RELEASE = re.compile(
    r"\bversion\s+0\.\d|\b(first|second|older|earlier|previous|last)\s+releases?\b", re.IGNORECASE
)


def name(page):
    return page.relative_to(ROOT).as_posix()


def prose(page):
    """The page without its blocks of code."""
    return re.sub(r"^```.*?^```", "", page.read_text("utf-8"), flags=re.DOTALL | re.MULTILINE)


def anchors(page):
    """The anchors that GitHub makes of the page's headings."""
    headings = re.findall(r"^#+ (.+)", prose(page), flags=re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each relative link and image."""
    for target in re.findall(r'(?:\]\(|src=")([^)"\s]+)', prose(page)):
        if ":" not in target:
            path, _, anchor = target.partition("#")
            yield (page.parent / path).resolve() if path else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_resolve(page):
    broken = [
        (file, anchor)
        for file, anchor in links(page)
        if not file.exists() or (anchor and anchor not in anchors(file))
    ]
    assert not broken


@pytest.mark.parametrize(
    ("index", "folder"),
    [(README, DOCS), (DOCS / "evidence/README.md", DOCS / "evidence")],
    ids=name,
)
def test_every_page_is_listed(index, folder):
    listed = re.findall(r"^[-|] \[[^\]]+\]\(([^)#]+)\)", prose(index), flags=re.MULTILINE)
    assert not set(folder.glob("*.md")) - {index} - {index.parent / path for path in listed}


def test_only_one_page_speaks_of_older_releases():
    speaking = [name(page) for page in PAGES if OLDER_RELEASE.search(page.read_text("utf-8"))]
    assert speaking == ["docs/compatibility.md"]


def test_pages_named_in_the_code_exist():
    named = {
        page
        for folder in ("src", "conf", "benchmarks")
        for file in (ROOT / folder).rglob("*")
        if file.suffix in (".py", ".yaml", ".html")
        for page in re.findall(r"docs/[\w/-]+\.md", file.read_text("utf-8"))
    }
    assert named
    assert not named - set(map(name, PAGES))
