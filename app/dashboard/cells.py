"""Blocks of styled lines, and the few ways in which the dashboard joins them."""

import textwrap
from collections.abc import Sequence

from rich.text import Text

from stillear.text import one_line

Block = list[Text]

DIM = "grey58"
RULE = "grey42"
GOOD, WARN, BAD = "sea_green3", "dark_orange", "red3"
VERDICTS = {"present": f"bold {GOOD}", "absent": f"bold {WARN}", "inconclusive": DIM}


def ear_colour(ear: str) -> str:
    return {"right": "color(203)", "left": "dodger_blue1"}.get(ear, "default")


def line(*parts: str | tuple[str, str]) -> Text:
    """Text with a style for each part. All that the dashboard shows passes here, and is never markup."""
    text = Text(no_wrap=True, end="")
    for part in parts:
        content, style = (part, "") if isinstance(part, str) else part
        text.append(one_line(content), style or None)
    return text


def fit(text: Text, width: int) -> Text:
    """Exactly `width` cells."""
    if width < 1:
        return line()
    text = text.copy()
    text.truncate(width, overflow="ellipsis", pad=True)
    return text


def spread(left: Text, right: Text, width: int) -> Text:
    """One at each end. The left one gives way."""
    return fit(fit(left, width - right.cell_len) + right, width)


def heading(title: str, width: int, remark: str = "") -> Text:
    text = line((title + " ", "bold"), (remark and f" {remark} ", DIM))
    return fit(text + line(("─" * (width - text.cell_len), RULE)), width)


def wrapped(text: str, width: int, style: str = "", most: int | None = None) -> Block:
    lines = textwrap.wrap(one_line(text), max(width, 4), max_lines=most and max(most, 1), placeholder=" …")
    return [line((each, style)) for each in lines]


def bar(fraction: float, width: int, colour: str) -> Text:
    filled = round(min(max(fraction, 0.0), 1.0) * width)
    return line(("━" * filled, colour), ("─" * (width - filled), RULE))


def sized(block: Block, width: int, height: int) -> Block:
    return [fit(each, width) for each in (block + [line()] * height)[: max(height, 0)]]


def beside(blocks: Sequence[Block], gap: Text) -> Block:
    """Sized blocks of one height, side by side."""
    return [gap.join(row) for row in zip(*blocks, strict=True)]
