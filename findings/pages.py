"""Put measured tables into the docs, each between `<!-- name -->` and `<!-- end -->`."""

import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
Row = dict[str, object]


def size(n: int) -> str:
    return f"2^{n.bit_length() - 1}" if n.bit_count() == 1 else f"{n:,}"


def publish(name: str, rows: list[Row], *, write: bool = True) -> None:
    lines = [list(rows[0]), ["---"] * len(rows[0]), *(row.values() for row in rows)]
    table = "".join(f"| {' | '.join(map(str, line))} |\n" for line in lines)
    print(f"{name}\n{table}", flush=True)
    for page in (ROOT / "docs").glob("background/*.md") if write else ():
        text = page.read_text(encoding="utf-8")
        if slot := re.search(f"<!-- {name} -->\n(.*?)<!-- end -->", text, re.DOTALL):
            new = f"{text[: slot.start(1)]}\n{table}\n{text[slot.end(1) :]}"
            page.write_text(new, encoding="utf-8")
