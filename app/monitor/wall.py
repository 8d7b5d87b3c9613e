"""Arranges the dashboards of several booths in one terminal."""

import math
from collections.abc import Sequence

from msgspec.structs import replace
from rich.text import Text

from stillear.dashboard.cells import BAD, DIM, RULE, Block, beside, line, sized, spread
from stillear.dashboard.layout import frame, key_help
from stillear.dashboard.panels import TONES, banner, header
from stillear.monitor.booths import Booth

_LEAST_COLUMNS, _LEAST_ROWS = 78, 20


def wall(booths: Sequence[Booth], chosen: int, width: int, height: int, back: int = 0) -> Block:
    """Every booth's dashboard if they fit; else a line for each, over the chosen one's dashboard.

    With `back`, the chosen booth shows the session that many before its latest.
    """
    titled = len(booths) > 1
    columns = max(1, min(len(booths), (width + 3) // (_LEAST_COLUMNS + 3)))
    rows = math.ceil(len(booths) / columns)
    if len(booths) == 1 or (height - 1) // rows >= _LEAST_ROWS:
        wide, tall = (width - 3 * (columns - 1)) // columns, (height - 1) // rows
        tiles = [
            [_title(each, index, index == chosen, wide)] * titled
            + tile(each, wide, tall - titled, back * (index == chosen))
            for index, each in enumerate(booths)
        ]
        body = [
            each
            for first in range(0, len(tiles), columns)
            for each in beside(tiles[first : first + columns], line((" ┃ ", RULE)))
        ]
    else:
        most = max(1, height // 4)
        first = chosen // most * most
        body = [_row(each, index, index == chosen, width) for index, each in enumerate(booths)][
            first : first + most
        ]
        body += [line(("─" * width, RULE)), *tile(booths[chosen], width, height - len(body) - 2, back)]
    keys = [("Tab", "next booth"), ("1-9", "choose")] * titled
    keys += [("e", "earlier session")] * bool(booths[chosen].earlier) + [("q", "leave")]
    alarms = ", ".join(f"{b.name} {b.status.word.upper()}" for b in booths if b.status.tone == "alarm")
    # It names the booths that have no line on a short screen, too.
    aside = (
        (f" {alarms} ", f"bold grey100 on {BAD}") if alarms and titled else ("A monitor only watches.", DIM)
    )
    footer = spread(key_help(keys)[0], line(aside), width)
    return [*sized(body, width, height - 1), footer]


def tile(booth: Booth, width: int, height: int, back: int = 0) -> Block:
    if back:
        word, tone = booth.status
        text = f"Earlier session {back} of {len(booth.earlier)}. The booth is now {word.upper()}."
        notice = banner(text, width, f"bold grey100 on {BAD}" if tone == "alarm" else "reverse")
        return sized(notice + frame(booth.earlier[back - 1], width, height - len(notice), []), width, height)
    alarm = booth.stale or booth.problem
    notice = banner(booth.notice, width, f"bold grey100 on {BAD}" if alarm else "reverse")
    if booth.snapshot is None:
        return sized(notice, width, height)
    picture = frame(booth.snapshot, width, height - len(notice), [])
    if alarm:
        picture[:1] = [header(replace(booth.snapshot, seconds_left=None), width, booth.status)]
        picture = [line((each.plain, RULE)) for each in picture]
    return sized(notice + picture, width, height)


def _name(booth: Booth, index: int, chosen: bool) -> Text:
    return line((f"{'▶' if chosen else ' '} {index + 1} ", "bold"), (f"{booth.name[:12]} ", DIM))


def _title(booth: Booth, index: int, chosen: bool, width: int) -> Text:
    return spread(_name(booth, index, chosen), line((booth.address, DIM)), width)


def _row(booth: Booth, index: int, chosen: bool, width: int) -> Text:
    """As an entry of the live page's strip."""
    shown, (word, tone) = booth.snapshot, booth.status
    row = _name(booth, index, chosen)
    if shown:
        ears = "".join(each.ear[:1].upper() for each in shown.ears())
        row += line((shown.subject[:20], "bold"), f" {ears} ")
    row += line((f"● {word.upper()}", f"bold {TONES[tone]}"), (f"  {booth.remark}", DIM))
    return spread(row, line((f" {booth.time_left} left" * bool(booth.time_left), "bold")), width)
