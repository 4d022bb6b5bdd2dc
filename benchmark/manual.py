"""Puts the kept results into the manual: each table between its two markers, and the plots."""

import re
from pathlib import Path

from benchmark import plots, results, summaries

ROOT = Path(__file__).parents[1]
PAGES = ROOT / "README.md", ROOT / "docs/benchmarks.md"
_BLOCK = re.compile(r"<!-- table: (\w+) -->\n.*?<!-- end -->", re.DOTALL)


def filled(page: Path) -> str:
    tables = results.load()
    tables |= {"headlines": summaries.headlines(tables), "paper": summaries.paper(tables)}
    return _BLOCK.sub(
        lambda block: (
            f"<!-- table: {block[1]} -->\n{results.markdown(tables[block[1]])}\n\n<!-- end -->"
        ),
        page.read_text(encoding="utf-8"),
    )


def update() -> None:
    for page in PAGES:
        page.write_text(filled(page), encoding="utf-8")
    tables = results.load()
    for name, draw in plots.PLOTS.items():
        draw(tables).savefig(ROOT / "docs" / f"{name}.png", dpi=110)
