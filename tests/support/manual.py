"""The manual's pages, in the source tree or as installed: their examples and their links."""

import re

FENCED = re.compile(r"(?ms)^```(\w*)\n(.*?)^```$")


def pages(top):
    return [top / "README.md", *sorted((top / "docs").rglob("*.md"))]


def blocks(text, language=""):
    return [body for tag, body in FENCED.findall(text) if tag == language]


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", FENCED.sub("", page.read_text()))
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


def broken_links(top):
    broken = []
    for page in pages(top):
        prose = re.sub(r"`[^`\n]*`", "", FENCED.sub("", page.read_text()))
        for link in re.findall(r"\]\((?!https?:)([^)\s]+)\)", prose):
            path, _, anchor = link.partition("#")
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.relative_to(top)}: {link}")
    return broken
