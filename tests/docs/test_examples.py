import doctest
import re
import shlex
from pathlib import Path

import pytest

from cppcore.cli import main
from cppcore.formats import catalogue, functions
from cppcore.formats.cvxpy_import import reader

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
WITH_EXAMPLES = [
    page
    for page in PAGES
    if page.stem
    in ("README", "tutorial", "problem-files", "reference", "cookbook", "functions", "policies")
]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=lambda page: page.name)
def test_the_examples_run_in_order(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names, ran = {}, 0
    for language, block in re.findall(r"```(\w+)\n(.*?)```", page.read_text("utf-8"), re.S):
        if language in ("toml", "csv"):
            Path(block.split()[1]).write_text(block.partition("\n")[2], "utf-8")
        elif language == "python":
            exec(block, names)  # noqa: S102
            ran += 1
        for command in re.findall(r"(?m)^cppcore (.*)", block):
            assert main(shlex.split(command)) == 0, command
            ran += 1
    assert ran


@pytest.mark.parametrize("module", [catalogue, functions, reader])
def test_docstring_examples(module):
    result = doctest.testmod(module)
    assert result.attempted and not result.failed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_between_pages_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []
