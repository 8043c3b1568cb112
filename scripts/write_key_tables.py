"""Write the tables of docs/reference/mission-file.md anew, from the declarations of the keys.

A table follows a comment such as `<!-- keys: transfer target entry -->`, which names a kind, a
table ("top" for the keys above the first) and perhaps a family. After a colon come the only keys to
show, or after a minus sign those to leave out.
"""

import re
from pathlib import Path

from moonshoot.files import VIAS, default_of, form_of

PAGE = Path(__file__).parents[1] / "docs/reference/mission-file.md"


def table(comment: re.Match[str]) -> str:
    kind, name, *family = comment[2].split()
    keys = VIAS[family[0]] if name == "via" else form_of(kind, *family)[name.replace("top", "")]
    listed = comment[4].split()
    names = listed if comment[3] == ":" else [key for key in keys if key not in listed]
    rows = [
        f"| `{key}` | {default_of(keys[key])} | {keys[key].span} | {keys[key].meaning} |"
        for key in names
    ]
    return "\n".join(
        [comment[1], "", "| Key | Default | Range | Meaning |", "|---" * 4 + "|", *rows, ""]
    )


def rewritten(page: str) -> str:
    return re.sub(r"(<!-- keys: (.+?)(:| - |(?= -->))(.*?) -->)\n(?:\n(?:\|.*\n)+)?", table, page)


if __name__ == "__main__":
    PAGE.write_text(rewritten(PAGE.read_text()))
