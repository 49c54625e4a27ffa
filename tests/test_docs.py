import re
import runpy
from pathlib import Path

import matplotlib.pyplot as plt
import pandas as pd
import pytest

import mtgv

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.filterwarnings("error::mtgv.ConvergenceWarning")
@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("mtgv.manifolds._registry._factories", dict(mtgv.manifolds._registry._factories))
    exec(compile("\n".join(examples(page)), page.name, "exec"), {"__name__": __name__})


def test_every_picture_in_a_page_is_made_by_an_example():
    """The manual's build runs them."""
    text = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    shown = set(re.findall(r"gallery/images/sphx_glr_(\w+)_001\.png", text))
    assert shown and shown <= {path.stem for path in ROOT.glob("docs/examples/*.py")}


def test_the_charts_read_every_file_of_scores(monkeypatch):
    monkeypatch.chdir(ROOT / "docs/examples")
    read, read_json = set(), pd.read_json
    monkeypatch.setattr(pd, "read_json", lambda path: read.add(Path(path).name) or read_json(path))
    for script in Path().glob("*.py"):
        if "../scores/" in script.read_text(encoding="utf-8"):
            plt.close(runpy.run_path(str(script))["figure"])
    assert read == {path.name for path in ROOT.glob("docs/scores/*")}


def test_the_readme_lists_every_page():
    linked = set(re.findall(r"\(docs/([\w-]+\.md)", PAGES[0].read_text(encoding="utf-8")))
    assert linked == {page.name for page in PAGES[1:]} - {"index.md"}
