"""Arranges one frame of the dashboard for a terminal of any size."""

import math
from collections.abc import Sequence

from stillear.dashboard import panels
from stillear.dashboard.braille import draw
from stillear.dashboard.cells import DIM, RULE, Block, beside, line, sized, wrapped
from stillear.dsp.plots import Plot
from stillear.dsp.snapshot import Snapshot
from stillear.views.profile import profile_view
from stillear.views.status import shows_profile

# The least that a plot needs to be read, and the size from which a second one is the better use of room.
_LEAST_ROWS, _ROOMY_ROWS, _ROOMY_COLUMNS = 7, 13, 52


def frame(snapshot: Snapshot, width: int, height: int, footer: Block) -> Block:
    """Exactly `height` lines of `width` cells, with the footer last."""
    top = [panels.header(snapshot, width), *[line()] * (height >= 30)]
    bottom = (panels.notices(snapshot, width, most=max(2, height // 8)) or top[1:]) + footer
    rows = max(height - len(top) - len(bottom), 0)
    side = min(max(width // 5, 27), 40)
    if snapshot.partner:
        halves = [_one_of_two(each, (width - 3) // 2, rows) for each in snapshot.ears()]
        body = beside(halves, line((" │ ", RULE)))
    elif shows_profile(snapshot) and width < side + 80:
        body = _main(snapshot, width, rows)
    elif width < side + 30:
        body = panels.sidebar(snapshot, width, rows)
    else:
        main = _main(snapshot, width - side - 3, rows)
        body = beside([panels.sidebar(snapshot, side, rows), main], line((" │ ", RULE)))
    return sized((top + body + bottom)[-height:], width, height)


def key_help(keys: Sequence[tuple[str, str]]) -> Block:
    return [line("   ").join(line((key, "bold"), (f" {action}", DIM)) for key, action in keys)]


def _one_of_two(snapshot: Snapshot, width: int, height: int) -> Block:
    top = [panels.badge(snapshot.ear)] if shows_profile(snapshot) else panels.strip(snapshot, width)
    room = height - len(top)
    return sized(top + (_main(snapshot, width, room) if room >= _LEAST_ROWS else []), width, height)


def _main(snapshot: Snapshot, width: int, height: int) -> Block:
    if shows_profile(snapshot) and (view := profile_view(snapshot)):
        text = [*panels.profile_panel(view, width, snapshot.ear), line()]
        room = height - len(text)
        plots = _grid(view.plots + snapshot.plots, width, room, snapshot.ear) if room >= _LEAST_ROWS else []
        return sized(text + plots, width, height)
    if not snapshot.plots:
        waiting = {"starting": "Getting ready.", "profiling": "Working out the profile."}
        return sized([line(), *wrapped(waiting.get(snapshot.state, ""), width, DIM)], width, height)
    return _grid(snapshot.plots, width, height, snapshot.ear)


def _grid(plots: list[Plot], width: int, height: int, ear: str) -> Block:
    """The first plots that fit. The first row is the tallest, and has the fewest."""
    columns = max(1, width // _ROOMY_COLUMNS)
    rows = max(height // _ROOMY_ROWS, min(2, height // _LEAST_ROWS), 1)
    plots = plots[: rows * columns]
    rows = min(rows, len(plots), max(2, math.ceil(len(plots) / columns)))
    block: Block = []
    for left in range(rows, 0, -1):
        count = len(plots) // left
        row, plots = plots[:count], plots[count:]
        room = height - len(block)
        tall = (
            room // left
            if block or left == 1
            else min(round(1.2 * room / left), room - _LEAST_ROWS * (left - 1))
        )
        gap = int(left > 1 and tall > _ROOMY_ROWS)
        wide = (width - 3 * (count - 1)) // count
        block += beside([draw(each, wide, tall - gap, ear) for each in row], line("   ")) + [line()] * gap
    return sized(block, width, height)
