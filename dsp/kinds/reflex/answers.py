"""A series' conclusion in words."""

import msgspec

from stillear.dsp.core.answer import Answer
from stillear.dsp.core.scales import UNKNOWN
from stillear.dsp.kinds.reflex.details import Reflex
from stillear.dsp.results import Result

VIRTUAL = "The virtual reflex is descriptive: the listener's file sets it, and synapses play no part."


def reflex_answers(result: Result) -> list[Answer]:
    answers = []
    for stored in result.reflex:
        reflex = msgspec.convert(stored, Reflex)
        which = f" ({stored.get('series') or reflex.name})" * (len(result.reflex) > 1)
        detail = " ".join(
            filter(None, (_interval(reflex), _size(reflex), reflex.check, VIRTUAL * result.simulated))
        )
        answers.append(
            Answer(f"Reflex threshold{which}", threshold_text(reflex), detail, tuple(reflex.recordings))
        )
    return answers


def threshold_text(reflex: Reflex) -> str:
    level, unit = reflex.threshold_db.value, reflex.scale or UNKNOWN
    if level is not None:
        return f"{level:.0f} {unit}" + " or lower" * (level <= reflex.softest_db)
    return f"None up to {reflex.loudest_db:g} {unit}" if reflex.response == "absent" else "Cannot tell"


def interval_text(reflex: Reflex) -> str:
    """Of the threshold. Empty if it has none."""
    found = reflex.threshold_db
    if not found.detected:
        return ""
    low = f"under {reflex.softest_db:g}" if found.low is None else f"{found.low:.1f}"
    high = f"over {reflex.loudest_db:g}" if found.high is None else f"{found.high:.1f}"
    return "" if found.low is None and found.high == reflex.softest_db else f"{low} to {high}"


def _interval(reflex: Reflex) -> str:
    return f"95% interval: {text}." if (text := interval_text(reflex)) else ""


def _size(reflex: Reflex) -> str:
    size, growth, where = (
        reflex.size_db,
        reflex.growth_db_per_db,
        f"{reflex.loudest_db:g} {reflex.scale or UNKNOWN}",
    )
    if reflex.response == "absent":
        return f"Any change at {where} is under {reflex.criterion_db:g} dB. Some healthy ears show none."
    if reflex.response != "present":
        return ""
    text = f"At {where} its size is {size.value:.2f} dB ({size.low:.2f} to {size.high:.2f})"
    if growth.low is not None:
        text += f", and it grows by {growth.value:.3f} dB for each dB ({growth.low:.3f} to {growth.high:.3f})"
    return f"{text}."
