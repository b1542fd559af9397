"""The examples in the manual that need R."""

import pytest

from tests.manual import NEEDS_R, PAGES, examples, run_examples


@pytest.mark.parametrize(
    "page", [p for p in PAGES if NEEDS_R in str(examples(p))], ids=lambda p: p.name
)
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(page, with_r=True)
