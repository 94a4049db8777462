"""The manual's examples and tables, for tests that hold them to the code."""


def toml_examples(page):
    blocks = page.read_text(encoding="utf-8").split("```")[1::2]
    return [block.removeprefix("toml\n") for block in blocks if block.startswith("toml\n")]


def table_under(page, heading):
    """The cells of the first table below a heading, less its header."""
    section = page.read_text(encoding="utf-8").partition(f"\n{heading}\n")[2].partition("\n#")[0]
    rows = [line.strip("|").split("|") for line in section.splitlines() if line.startswith("|")]
    return [[cell.strip() for cell in row] for row in rows[2:]]
