"""Runs the examples of the README and of docs/.

On a page, the `python`, `pycon` and `console` blocks run in order, in a fresh project that holds
the shipped models. A `python` block that begins with `# models/NAME.py` is saved as that file.
Printed output must match, with `...` for anything.
"""

import doctest
import re
import shlex
import shutil
import sys
from pathlib import Path

import pytest

from tooling import papers

from support import BUILT, ROOT, specs

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^```(python|pycon|console)\n(.*?)^```", re.MULTILINE | re.DOTALL)
FLAGS = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE


@pytest.fixture
def project(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "models", tmp_path / "models")
    for name, model in specs().items():
        if Path(model._spec_file).parent.name == "models":
            shutil.copytree(BUILT / name, tmp_path / "generated" / name)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    before = set(sys.modules)
    yield
    for name in set(sys.modules) - before:
        if name.partition(".")[0] in ("generated", "models"):
            del sys.modules[name]


@pytest.mark.parametrize(
    "page", [p for p in PAGES if BLOCK.search(p.read_text("utf-8"))], ids=lambda p: p.name
)
def test_examples(page, project, command):
    names, checker = {}, doctest.OutputChecker()
    for kind, text in BLOCK.findall(page.read_text("utf-8")):
        if kind == "console":
            for example in text.split("$ modelgen ")[1:]:
                line, _, expected = example.partition("\n")
                status, output, message = command(*shlex.split(line, comments=True))
                assert status == int(*re.findall(r"# exits with (\d)", line)), message
                assert not expected or checker.check_output(expected, output + message, FLAGS), (
                    output + message
                )
        elif kind == "pycon":
            test = doctest.DocTestParser().get_doctest(text, names, page.name, str(page), 0)
            assert not doctest.DocTestRunner(optionflags=FLAGS).run(test, clear_globs=False).failed
            names = test.globs
        elif saved := re.match(r"# (models/\w+\.py)\n", text):
            Path(saved[1]).write_text(text, encoding="utf-8")
        else:
            exec(compile(text, page.name, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda p: p.name)
def test_links(page):
    targets = re.findall(r"\]\(([^)#:]+)[#)]", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_names_the_whole_public_surface():
    import modelgen
    from modelgen.runtime import api

    text = (ROOT / "docs" / "api.md").read_text("utf-8")
    public = [*api.DATA, *modelgen.__all__, *modelgen.errors.__all__]
    public += [function.__name__ for function in api.FUNCTIONS]
    assert [name for name in public if not re.search(rf"[`.]{name}\b", text)] == []


@pytest.mark.filterwarnings("ignore:.*averaged system may mislead")
def test_the_page_on_the_papers_is_current():
    assert papers.page(papers.packages(BUILT)) == (ROOT / "docs" / "papers.md").read_text("utf-8")
