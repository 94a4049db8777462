import re
import shlex

import pytest

from speechflag.cli import _parser
from tests.support import ROOT

PAGES = [*sorted(ROOT.glob("*.md")), *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_every_command_in_the_manual_is_one_that_the_command_line_takes():
    blocks = [
        block for page in PAGES for block in re.findall(r"```\w*\n(.*?)```", page.read_text(), re.S)
    ]
    lines = re.findall(r"^(?:\$ )?speechflag ([^\n\[$]*?)(?: &)?$", "".join(blocks), re.MULTILINE)
    assert len(lines) > 30
    for line in lines:
        words = shlex.split(line, comments=True)
        _parser(words[0]).parse_args(words)
