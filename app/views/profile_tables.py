"""A profile's plain measures: their standing, their change, and the two ears side by side."""

from collections.abc import Callable, Sequence

from stillear.dsp.profile import Comparison, MeasureChange, Profile, Standing
from stillear.views.tables import Table
from stillear.views.words import MISSING, frequency, name_and_unit, quantity


def measure_tables(profile: Profile) -> list[Table]:
    tables = [
        standing_table(profile),
        _comparison_table("Change since the baseline", ["Before", "Now", "Change"], profile.change),
        _comparison_table("Against the other ear", ["Other", "This", "Difference"], profile.ears),
    ]
    return [each for each in tables if each.rows]


def standing_table(profile: Profile) -> Table:
    standing = [each for each in profile.standing if each.percentile is not None or each.usual_db is not None]
    columns: dict[str, Callable[[Standing], str | None]] = {
        "Measure": lambda each: measure_name(each.recording, each.metric),
        "Value": lambda each: _amplitude(each.value_uv),
        "Percentile": percentile,
        "Norms' median": lambda each: None if each.median_uv is None else _amplitude(each.median_uv),
        "Usual for age, sex": _usual,
    }
    shown = {name: cell for name, cell in columns.items() if any(map(cell, standing))}
    rows = [[cell(each) or MISSING for cell in shown.values()] for each in standing]
    return Table("Standing among young normal listeners", list(shown), rows)


def _comparison_table(title: str, header: Sequence[str], found: Comparison | None) -> Table:
    rows = [_change_row(each) for each in found.measures] if found else []
    return Table(title, ["Measure", *header, "Error SD", ""], rows)


def _amplitude(value_uv: float) -> str:
    """No recording resolves less than a nanovolt."""
    return quantity(round(value_uv, 3), "µV")


def percentile(standing: Standing) -> str | None:
    if standing.percentile is None:
        return None
    return f"{min(max(standing.percentile, 1), 99):.0f}" + " (not detected)" * (not standing.detected)


def _usual(standing: Standing) -> str | None:
    if standing.usual_uv is not None:
        return _amplitude(standing.usual_uv)
    return None if standing.usual_db is None else f"{standing.usual_db:+.1f} dB"


def measure_name(recording: str, metric: str) -> str:
    if metric.startswith("hl_"):
        return f"Audiogram, {frequency(float(metric.removeprefix('hl_')))}"
    return (
        f"{recording} {name_and_unit(metric)[0].removesuffix(' amplitude')}"
        if metric.startswith("wave")
        else recording
    )


def _change_row(each: MeasureChange) -> list[str]:
    cells = [measure_name(each.recording, each.metric), *before_and_after(each)]
    if each.change_db is None:
        return [*cells, MISSING, MISSING, "in the noise"]
    return [
        *cells,
        f"{each.change_db:+.1f} dB",
        f"{each.sd_db:.1f} dB",
        "beyond error" * bool(each.beyond_error),
    ]


def before_and_after(each: MeasureChange) -> list[str]:
    unit = "dB HL" if each.metric.startswith("hl_") else name_and_unit(each.metric)[1]
    places = {"µV": 3, "dB SPL": 1}.get(unit)
    return [f"{at:z.{places}f} {unit}" if places else quantity(at, unit) for at in (each.before, each.after)]
