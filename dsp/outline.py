"""How a result prints at Python's prompt: in a few lines, however much it holds."""

from collections.abc import Sequence

WIDTH = 100


def outline(title: str, **rows: str | Sequence[str] | None) -> str:
    """The title, and a line for each row that is not empty. A list that does not fit gives its length."""
    lines = [_cut(title)]
    for name, row in rows.items():
        if isinstance(row, str) and row:
            lines.append(_cut(f"  {name}: {row}"))
        elif row:
            lines.append(_cut(f"  {name}: {', '.join(row)}", f"... ({len(row):,} in all)"))
    return "\n".join(lines)


def _cut(line: str, ending: str = "...") -> str:
    line = "".join(each if each.isprintable() else " " for each in line[: WIDTH + 1])
    return line if len(line) <= WIDTH else line[: WIDTH - len(ending)] + ending
