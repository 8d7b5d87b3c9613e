"""Arranges one frame of the dashboard for a terminal of any size."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from stillear.dashboard import eeg, panels
from stillear.dashboard.braille import draw
from stillear.dashboard.cells import DIM, RULE, Block, beside, heading, line, sized, wrapped
from stillear.dashboard.cursor import Cursor
from stillear.dsp.plots import Plot
from stillear.dsp.snapshot import Snapshot
from stillear.views.profile import profile_view
from stillear.views.status import shows_profile

# The least that a plot needs to be read, and the size from which a second one is the better use of room.
_LEAST_ROWS, _ROOMY_ROWS, _ROOMY_COLUMNS = 7, 13, 52


class View(NamedTuple):
    """What the operator has chosen to see."""

    set_up: bool = False
    zoom: int | None = None
    """The one plot that fills the screen."""
    cursor: Cursor | None = None
    keys: Sequence[tuple[str, str]] = ()
    """A list of the keys, in the place of all else."""


def shows_set_up(snapshot: Snapshot) -> bool:
    """While the sound is off, the electrodes are what the operator can do something about."""
    return bool(snapshot.leads) and snapshot.state in ("starting", "paused", "asking")


def frame(snapshot: Snapshot, width: int, height: int, footer: Block, view: View | None = None) -> Block:
    """Exactly `height` lines of `width` cells, with the footer last."""
    view = view or View(shows_set_up(snapshot))
    top = [panels.header(snapshot, width), *[line()] * (height >= 30)]
    bottom = (panels.notices(snapshot, width, most=max(3, height // 8)) or top[1:]) + footer
    body = _body(snapshot, view, width, max(height - len(top) - len(bottom), 0))
    return sized((top + body + bottom)[-height:], width, height)


def _body(snapshot: Snapshot, view: View, width: int, rows: int) -> Block:
    side, rule = min(max(width // 5, 27), 40), line((" │ ", RULE))
    if view.keys:
        return _key_list(view.keys, width, rows)
    if cursor := view.cursor:
        return draw(cursor.marked(snapshot), width, rows, cursor.ear, cursor.point(snapshot))
    if view.set_up and (snapshot.partner or width < side + 50):
        return eeg.set_up(snapshot, width, rows)
    if view.set_up:
        return beside(
            [panels.sidebar(snapshot, side, rows), eeg.set_up(snapshot, width - side - 3, rows)], rule
        )
    if view.zoom is not None:
        ears = snapshot.ears()
        wide = (width + 3) // len(ears) - 3
        chosen = ((each.plots[min(view.zoom, len(each.plots) - 1)], each.ear) for each in ears if each.plots)
        return sized(beside([draw(plot, wide, rows, ear) for plot, ear in chosen], rule), width, rows)
    if snapshot.partner:
        strip = _strip(snapshot, width, rows)
        halves = [_one_of_two(each, (width - 3) // 2, rows - len(strip)) for each in snapshot.ears()]
        return beside(halves, rule) + strip
    if shows_profile(snapshot) and width < side + 80:
        return _main(snapshot, width, rows)
    if width < side + 30:
        return panels.sidebar(snapshot, width, rows)
    strip = _strip(snapshot, width - side - 3, rows)
    main = _main(snapshot, width - side - 3, rows - len(strip)) + strip
    return beside([panels.sidebar(snapshot, side, rows), main], rule)


def _strip(snapshot: Snapshot, width: int, rows: int) -> Block:
    if snapshot.eeg is None or snapshot.state in ("profiling", "done", "fault") or rows < 12:
        return []
    return eeg.ongoing(snapshot, width, min(max(rows // 7, 3), 6))


def _key_list(keys: Sequence[tuple[str, str]], width: int, rows: int) -> Block:
    lines = [line((f"{key:>7}  ", "bold"), action) for key, action in keys]
    half, wide = (len(lines) + 1) // 2, min(width // 2, 44)
    columns = beside([sized(lines[:half], wide, half), sized(lines[half:], wide, half)], line())
    return sized([heading("Keys", width), *columns], width, rows)


def key_help(keys: Sequence[tuple[str, str]]) -> Block:
    return [line("  ").join(line((key, "bold"), (f" {action}", DIM)) for key, action in keys)]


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
    if snapshot.answers:
        said = (f"{each.question}: {each.text}" for each in snapshot.answers)
        text = [*(row for each in said for row in wrapped(each, width, "bold")), line()]
        room = height - len(text)
        plots = (
            _grid(snapshot.plots, width, room, snapshot.ear) if snapshot.plots and room >= _LEAST_ROWS else []
        )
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
