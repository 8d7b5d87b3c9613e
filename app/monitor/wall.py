"""Arranges the dashboards of several booths in one terminal."""

import math
from collections.abc import Sequence

from rich.text import Text

from stillear.dashboard.cells import BAD, DIM, RULE, Block, beside, line, sized, spread
from stillear.dashboard.layout import frame, key_help
from stillear.dashboard.panels import banner, header
from stillear.monitor.booths import Booth

_LEAST_COLUMNS, _LEAST_ROWS = 78, 20


def wall(booths: Sequence[Booth], chosen: int, width: int, height: int) -> Block:
    """Every booth's dashboard if they fit; else a line for each, over the chosen one's dashboard."""
    columns = max(1, min(len(booths), (width + 3) // (_LEAST_COLUMNS + 3)))
    rows = math.ceil(len(booths) / columns)
    if len(booths) == 1 or (height - 1) // rows >= _LEAST_ROWS:
        wide, tall = (width - 3 * (columns - 1)) // columns, (height - 1) // rows
        tiles = [tile(each, wide, tall) for each in booths]
        body = [
            each
            for first in range(0, len(tiles), columns)
            for each in beside(tiles[first : first + columns], line((" ┃ ", RULE)))
        ]
        keys = [("q", "leave")]
    else:
        most = max(1, height // 4)
        first = chosen // most * most
        body = [_row(each, index, index == chosen, width) for index, each in enumerate(booths)][
            first : first + most
        ]
        body += [line(("─" * width, RULE)), *tile(booths[chosen], width, height - len(body) - 2)]
        keys = [("Tab", "next booth"), ("1-9", "choose"), ("q", "leave")]
    footer = spread(key_help(keys)[0], line(("A monitor only watches.", DIM)), width)
    return [*sized(body, width, height - 1), footer]


def tile(booth: Booth, width: int, height: int) -> Block:
    alarm = booth.stale or booth.problem
    notice = banner(booth.notice, width, f"bold grey100 on {BAD}" if alarm else "reverse")
    if booth.snapshot is None:
        return sized(notice, width, height)
    picture = frame(booth.snapshot, width, height - len(notice), [])
    if alarm:
        picture = [line((each.plain, RULE)) for each in picture]
    return sized(notice + picture, width, height)


def _row(booth: Booth, index: int, chosen: bool, width: int) -> Text:
    start = line((f"{'▶' if chosen else ' '} {index + 1} ", "bold"))
    if booth.snapshot is None or booth.stale or booth.problem:
        subject = f"{booth.snapshot.subject[:20]}  " if booth.snapshot else ""
        return start + line(subject, (booth.notice, BAD if booth.snapshot else DIM))
    return start + header(booth.snapshot, width - start.cell_len)
