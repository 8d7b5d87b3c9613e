"""The dashboard's blocks of text: header, readings, steps, notices and profile."""

import re

from rich.text import Text

from stillear.dashboard.cells import (
    BAD,
    DIM,
    GOOD,
    VERDICTS,
    WARN,
    Block,
    bar,
    beside,
    ear_colour,
    fit,
    heading,
    line,
    sized,
    spread,
    wrapped,
)
from stillear.dsp.snapshot import Snapshot
from stillear.views import status
from stillear.views.profile import ProfileView
from stillear.views.status import STEP_SYMBOLS, by_ear, readings, session_end, session_readings
from stillear.views.tables import loss_cells
from stillear.views.words import RESEARCH_ONLY, clock, ear_name, percent

TONES = {"quiet": DIM, "good": GOOD, "attention": WARN, "alarm": BAD}
_EARS = {"right": "red3", "left": "dodger_blue2"}
_STEPS = {"waiting": DIM, "running": "bold", "done": GOOD, "skipped": DIM, "fault": BAD}


def badge(ear: str) -> Text:
    return line((f" {name} ", f"bold grey100 on {_EARS[ear]}"), " ") if (name := ear_name(ear)) else line()


def header(snapshot: Snapshot, width: int, instead: status.Status | None = None) -> Text:
    """The ear and the flag come first, so that a long subject code cannot push them out."""
    left = line()
    for each in snapshot.ears():
        left += badge(each.ear)
    if snapshot.simulated:
        left += line((" SIMULATED ", "bold grey0 on gold3"), " ")
    left += line((snapshot.subject or "Stillear", "bold"), (f"  {snapshot.protocol}", DIM))
    word, tone = instead or status.status_of(snapshot)
    state = (f" ● {word.upper()}", f"bold {TONES[tone]}")
    right = line(state, (f"  {clock(snapshot.seconds)}", DIM))
    for name, value in session_end(snapshot):
        ending = line(" ", (f" {name} {value} ", "bold reverse"))
        # The time so far gives way first, and then the words.
        forms = (
            right + ending,
            line(state) + ending,
            line(state, " ", (f" ends in {value} ", "bold reverse")),
        )
        wanted = left.cell_len - len(snapshot.protocol) - max(len(snapshot.subject) - 8, 0) - 2
        right = next((each for each in forms if wanted + each.cell_len <= width), forms[-1])
    return spread(left, right, width)


def sidebar(snapshot: Snapshot, width: int, height: int) -> Block:
    top = _current(snapshot, width)
    pairs = session_readings(snapshot)
    bottom = [heading("Session", width), *(_pair(*each, width) for each in pairs)] if pairs else []
    room = height - len(top) - len(bottom)
    steps = _steps(snapshot, width, room - 1)
    middle = steps + _finished(snapshot, width, room - len(steps) - 1)
    return sized(top + sized(middle, width, room) + bottom, width, height)


def strip(snapshot: Snapshot, width: int) -> Block:
    """The sidebar's news in a few lines, for one of two ears."""
    steps = line("  ").join(
        line((f"{STEP_SYMBOLS[s.state]} {s.name}", _STEPS[s.state])) for s in snapshot.steps
    )
    while steps.cell_len > width and "  " in steps.plain and steps.plain[0] in "✓»":
        steps = steps[steps.plain.index("  ") + 2 :]
    current = None if snapshot.over else snapshot.current
    block = [badge(snapshot.ear) + line((current.name if current else "", "bold")), steps]
    if current:
        block += wrapped(current.stimulus, width, DIM, most=1)
    pairs = [*(readings(current) if current else ()), *session_readings(snapshot)]
    span = (width - 3) // 2 if width >= 66 else width
    rows = [_pair(name, value, span, VERDICTS.get(value, "")) for name, value in pairs]
    if span < width:
        half = (len(rows) + 1) // 2
        rows = beside([rows[:half], sized(rows[half:], span, half)], line("   "))
    return block + rows


def notices(snapshot: Snapshot, width: int, most: int) -> Block:
    """The newest warnings, then the message. A question or a fault is never cut short."""
    if snapshot.state in ("asking", "fault"):
        alarm = status.status_of(snapshot).tone == "alarm"
        style = f"bold grey100 on {BAD}" if alarm else "bold grey0 on gold3"
        message = banner(snapshot.message, width, style)
    else:
        message = wrapped(snapshot.message, width, most=2)
    warnings: Block = []
    room = max(most - len(message), 1)
    texts = by_ear({each.ear: status.warnings(each) for each in snapshot.ears()})
    for shown, warning in enumerate(reversed(texts), 1):
        left = room - len(warnings)
        hidden = len(texts) - shown
        lines = wrapped(f"! {warning}", width, WARN, left)
        if hidden and len(lines) == left:
            lines = wrapped(f"! (+{hidden} more) {warning}", width, WARN, left)
        warnings = lines + warnings
        if len(warnings) >= room:
            break
    return warnings + message


def banner(text: str, width: int, style: str) -> Block:
    return [line((fit(line(" ") + each, width).plain, style)) for each in wrapped(text, width - 2)]


def profile_panel(view: ProfileView, width: int, ear: str) -> Block:
    """Most important first, as a short terminal cuts it off."""
    measure = min(width, 110)
    block = [heading("Profile", width, RESEARCH_ONLY)]
    block += [each for sentence in view.summary[:1] for each in wrapped(sentence, measure, "bold")]
    block += [each for warning in view.warnings for each in wrapped(f"! {warning}", measure, WARN)]
    span = min(width - 44 if width >= 76 else width, 46)
    chances, losses = _chances(view, span, ear), _losses(view)
    if chances and losses and width >= 76:
        rows = max(len(chances), len(losses))
        block += [line(), *beside([sized(chances, span, rows), sized(losses, 41, rows)], line("   "))]
    else:
        block += [line(), *chances, *losses]
    sentences = [each for sentence in view.summary[1:] for each in wrapped(sentence, measure)]
    return [*block, line(), *(sentences or (line((name.ljust(18), DIM), text) for name, text in view.facts))]


def _chances(view: ProfileView, width: int, ear: str) -> Block:
    rows = [
        line((f"{name:<2}", "bold" if name == view.best else DIM))
        + bar(chance, width - 14, ear_colour(ear))
        + line(f"{percent(chance):>5}", (" ◀ true" * (name == view.truth), f"bold {GOOD}"))
        for name, chance in view.probabilities.items()
    ]
    return [line(("Synapses, from no loss to severe", DIM)), *rows] if rows else []


def _losses(view: ProfileView) -> Block:
    known = any(each.truth is not None for each in view.losses)
    rows = [
        line((f"{name:>7}", DIM), f"{value:>10}", (f"{bounds:>14}", DIM), (f"{truth * known:>9}", GOOD))
        for name, value, bounds, truth in (loss_cells(each) for each in view.losses if each.estimate.measured)
    ]
    title = f"{'Hair-cell loss':<17}{'95%':>14}{'truth' * known:>9}"
    return [line((title, DIM)), *rows] if rows else []


def _pair(name: str, value: str, width: int, style: str = "") -> Text:
    return spread(line((name, DIM)), line((value, style)), width)


def _current(snapshot: Snapshot, width: int) -> Block:
    current = snapshot.current
    if current is None or snapshot.over:
        return []
    # The level is what the operator checks, so the line never breaks inside it.
    stimulus = re.sub(r"(?<=\d) (?=dB)|(?<=dB) (?=[A-Za-z])", "\N{NO-BREAK SPACE}", current.stimulus)
    block = [heading(current.name, width), *wrapped(stimulus, width, DIM, most=3)]
    for name, value in readings(current):
        block.append(_pair(name, value, width, VERDICTS[current.response] if name == "Response" else ""))
    return [*block, line()]


def _steps(snapshot: Snapshot, width: int, height: int) -> Block:
    """As many steps as fit, about the one that is running."""
    steps = snapshot.steps
    over = sum(step.state not in ("waiting", "running") for step in steps)
    room = max(height - 1, 1)
    now = next((index for index, step in enumerate(steps) if step.state == "running"), over)
    first = max(0, min(now - (room - 1) // 2, len(steps) - room))
    shown = steps[first : first + room]
    scrolled = " ↑" * (first > 0) + " ↓" * (first + room < len(steps))
    block = [heading(f"Steps {over}/{len(steps)}{scrolled}", width)]
    roomy = len(steps) + sum(bool(step.detail) for step in steps) <= room
    for step in shown:
        style = _STEPS[step.state]
        name = line(
            (f"{STEP_SYMBOLS[step.state]} ", style), (step.name, "" if step.state == "done" else style)
        )
        detail = line((f"  {step.detail}", DIM))
        if name.cell_len + detail.cell_len <= width:
            block.append(spread(name, detail, width))
        else:
            block += [name, detail] if roomy and step.detail else [name + detail]
    return block


def _finished(snapshot: Snapshot, width: int, height: int) -> Block:
    """The latest verdicts, if there is room."""
    finished = [each for each in snapshot.recordings if each.stop]
    if height < 3 or not finished:
        return []
    rows = [_pair(each.name, f" {each.response}", width, VERDICTS[each.response]) for each in finished]
    return [line(), heading("Responses", width), *rows[2 - height :]]
