import doctest
import re

import pytest

from pycancor import model
from pycancor.cli import main
from tests.manual import PAGES, examples, run_examples


@pytest.mark.parametrize("page", [p for p in PAGES if examples(p)], ids=lambda page: page.name)
def test_examples_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page)


def test_links_lead_somewhere():
    for page in PAGES:
        text = page.read_text(encoding="utf-8")
        for target, anchor in re.findall(r'(?:\]\(|src=")([\w./-]*)(?:#([\w-]+))?[)"]', text):
            linked = page.parent / target if target else page
            assert linked.is_file(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text(encoding="utf-8"), re.M)
                assert anchor in [
                    re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
                ]


def test_docstring_example():
    outcome = doctest.testmod(model)
    assert outcome.attempted
    assert not outcome.failed


def test_the_readme_shows_the_brief_report(capsys):
    main(["--example", "decathlon", "--style", "brief"])
    assert capsys.readouterr().out in PAGES[0].read_text(encoding="utf-8")
