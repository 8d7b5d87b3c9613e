"""The ongoing EEG: a strip under the plots, and the set-up view of each electrode."""

import numpy as np

from stillear.dashboard.braille import Canvas
from stillear.dashboard.cells import (
    BAD,
    DIM,
    GOOD,
    WARN,
    Block,
    beside,
    heading,
    line,
    sized,
    spread,
    wrapped,
)
from stillear.dsp.snapshot import Lead, Snapshot, Strip
from stillear.views.status import by_ear
from stillear.views.words import number

_SCALES_UV = [each * 10**power for power in range(1, 13) for each in (1, 2, 5)]
_STATES = {
    None: "good", "off": "OFF", "flat": "FLAT", "railed": "RAILED", "missing": "NO DATA", "hum": "hum",
    "muscle": "tense", "cms": "CMS lost", "volts": "WRONG UNIT", "scale": "WRONG UNIT",
}  # fmt: skip
_FIGURES = 22


def ongoing(snapshot: Snapshot, width: int, height: int) -> Block:
    """The strip, under a line that counts the rejected epochs."""
    assert snapshot.eeg is not None
    counts = by_ear({each.ear: [_rejected(each)] for each in snapshot.ears() if each.current})
    rejecting = any(each.current and each.current.rejected for each in snapshot.ears())
    title = line(("EEG ", "bold"), (f"{_span(snapshot.eeg)} ", DIM))
    counted = line(("; ".join(counts), WARN if rejecting else DIM))
    top = spread(title, counted, width) if title.cell_len + counted.cell_len <= width else title + counted
    return sized([top, *_trace(snapshot.eeg, width, height - 1, "default")], width, height)


def set_up(snapshot: Snapshot, width: int, height: int) -> Block:
    if not snapshot.leads:
        return sized([heading("Electrodes", width), line(("No EEG is coming in.", DIM))], width, height)
    leads, most = snapshot.leads, max((height - 1) // 2, 1)
    if len(leads) > most:
        leads = sorted(leads, key=lambda each: (not each.fatal, each.problem is None))[:most]
    rows = min(max((height - 1) // len(leads), 1), 12)
    some = f", the worst {most} of {len(snapshot.leads)}" * (len(snapshot.leads) > most)
    block = [heading("Electrodes", width, f"live{some}")]
    for lead in leads:
        style = GOOD if lead.problem is None else BAD if lead.fatal else WARN
        figures, room = _figures(lead, style), max(width - _FIGURES - 2, 0)
        if rows < len(figures):
            words = "  ".join(" ".join(each.plain.split()) for each in figures[1:])
            block += sized([figures[0], *wrapped(words, width, DIM)], width, rows)
            continue
        scale = spread(line(), line((_span(lead.strip), DIM)), room)
        trace = [scale, *_trace(lead.strip, room, rows - 1, style)]
        block += beside([sized(figures, _FIGURES, rows), sized(trace, room, rows)], line("  "))
    return sized(block, width, height)


def _figures(lead: Lead, style: str) -> Block:
    state = _STATES.get(lead.problem, lead.problem or "")
    pairs = [
        ("Offset", f"{lead.offset_uv / 1000:z,.1f} mV"),
        ("Hum", f"{lead.hum_uv:,.1f} µV"),
        ("Muscle", f"{lead.muscle_uv:,.1f} µV"),
        *[("Impedance", f"{number(lead.impedance_kohm)} kΩ")] * (lead.impedance_kohm is not None),
    ]
    title = spread(line((lead.strip.name, "bold")), line((state, f"bold {style}")), _FIGURES)
    return [title, *(spread(line((name, DIM)), line(value), _FIGURES) for name, value in pairs)]


def _rejected(snapshot: Snapshot) -> str:
    assert snapshot.current is not None
    count, reasons = snapshot.current.rejected, snapshot.current.rejections
    return f"{number(count)} rejected" + (f" ({max(reasons, key=reasons.__getitem__)})" if reasons else "")


def _scale_uv(strip: Strip) -> float:
    largest = max(map(abs, strip.low + strip.high), default=0)
    return float(next((each for each in _SCALES_UV if each >= largest), _SCALES_UV[-1]))


def _span(strip: Strip) -> str:
    return f"±{number(_scale_uv(strip))} µV, {strip.seconds:g} s"


def _trace(strip: Strip, width: int, height: int, style: str) -> Block:
    """Each stretch is a stroke from its least to its most, so that hum and muscle noise show as thickness."""
    count = min(len(strip.low), len(strip.high))
    if min(width, height, count) < 1:
        return []
    canvas, y = Canvas(width, height), np.column_stack((strip.low[:count], strip.high[:count])).ravel()
    canvas.stroke(np.repeat(np.linspace(0, 1, count), 2), 0.5 + y / (2 * _scale_uv(strip)), "signal")
    return canvas.lines({"signal": style})
