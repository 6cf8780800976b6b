import re

from conftest import ROOT


def test_the_code_of_the_manual_runs():
    page = (ROOT / "docs/python.md").read_text()
    blocks, names = re.findall("```python\n(.*?)```", page, re.DOTALL), {}
    for block in blocks:
        exec(block, names)
    assert len(names["by_totals"].signals) == 3
