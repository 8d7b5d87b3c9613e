"""A table of measurements from any recorder, with a row for each ear."""

import math
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import msgspec

from stillear.configs import typed
from stillear.configs.tables import Row, read_table
from stillear.dsp.core.condition import Condition
from stillear.dsp.core.scales import HL, SPL
from stillear.dsp.errors import InputError
from stillear.dsp.kinds.oae.details import DpoaeDetails
from stillear.dsp.kinds.oae.sounds import usual_l1_db
from stillear.dsp.results import Metric, RecordingResult
from stillear.profiler import evidence, roles
from stillear.profiler.case import AGE_YEARS, Case, recorded, sex_of
from stillear.profiler.grounds import LEAST_POSSIBLE_UV

LABELS = {
    "subject": ["id", "subject_id", "participant", "participant_id", "listener", "code"],
    "ear": ["side"],
    "visit": ["session", "timepoint"],
    "site": ["lab", "centre", "center"],
    "group": [],
    "simulated": [],
    "age": ["age_years", "years", "age_yrs"],
    "sex": ["gender"],
}
_SUMMARIES = ("total", "sum", "mean", "average", "median", "sd", "std")
_HEARING = r"hl_?\d+"
_EMISSION = r"(dpoae|noise)_(\d+)_(\d+)"  # f2 in Hz, then L2 in dB SPL
_USUAL_FLOOR_DB_SPL = -20.0
_PRESENT_SNR_DB = 6.0
_CLEAR_SDS = 2.0
_MOST_UV = 10.0
_MOST_MS = 20.0

Columns = dict[tuple[str, str], tuple[str, str]]
"""The columns of the value and of its SD, by recording and metric."""


def read_cases(
    path: Path, heard: Mapping[str, Sequence[Condition]], protocol: str
) -> tuple[list[Case], list[str]]:
    """The table's ears, taken as recorded with their side's conditions, and notes on how it was read."""
    profiled = evidence.profiled(heard["right"])
    columns = _columns(profiled)
    if not columns:
        raise InputError(f"The protocol {protocol} has no EFR or ABR to profile. Give another --protocol.")
    spellings = {column: _spellings(column) for pair in columns.values() for column in pair}
    sheet = read_table(path, LABELS | spellings, required=["subject"], pattern=f"{_HEARING}|{_EMISSION}")
    present = {key: pair for key, pair in columns.items() if pair[0] in sheet.columns}
    if not any(metric in evidence.AMPLITUDES for _, metric in present):
        wanted = " or ".join(f"`{pair[0]}`" for key, pair in columns.items() if key[1] in evidence.AMPLITUDES)
        raise InputError(
            " ".join([f"{path} has no response to profile. Add a column {wanted}.", *sheet.warnings])
        )
    hearing = _hearing_columns(path, sheet.columns)

    notes = [*sheet.warnings]
    if sheet.ignored:
        notes.append(f"Columns that were not used: {', '.join(sheet.ignored[:20])}.")
    sounds = {each.name: one.sound.label for one in profiled for each in one.analyses if one.sound}
    for (recording, metric), (column, _) in present.items():
        if metric in evidence.AMPLITUDES:
            notes.append(
                f"`{column}` is taken to be `{metric}` of {recording} in the protocol {protocol} "
                f"({sounds[recording]}). If it was recorded otherwise, give --protocol."
            )
    if any(column.startswith("dpoae") for column in sheet.columns):
        notes.append("DPOAEs are taken to be in dB SPL, with f2/f1 = 1.2 and L1 = 0.4 L2 + 39 dB.")
    targets = {each.name: getattr(each, "target_nv", None) for one in profiled for each in one.analyses}
    cases = []
    for row in sheet.rows:
        if all(typed.not_measured(row.text(column)) for column in sheet.columns):
            continue
        if typed.name(row.text("subject")) in _SUMMARIES and not row.text("ear"):
            notes.append(f"Line {row.line} ({row.text('subject')}) is left out, as a summary of the others.")
            continue
        if not row.text("subject"):
            raise row.error("subject", "has no value. Fill it in, or remove the row")
        levels = {
            hz: row.optional(column, -20, 130, nr=math.inf, scales=[HL]) for hz, column in hearing.items()
        }
        recordings = [*_emissions(row), *_recordings(row, present, targets)]
        cases.append(
            Case(
                subject=row.text("subject"),
                ear=row.ear(),
                conditions=recorded(heard[row.ear() or "right"], recordings),
                recordings=recordings,
                warnings=list(dict.fromkeys(text for each in recordings for text in each.warnings)),
                audiogram={hz: db for hz, db in levels.items() if db is not None} or None,
                simulated=row.text("simulated").lower() in ("true", "yes", "y", "1"),
                visit=row.text("visit"),
                site=row.text("site"),
                group=row.text("group"),
                age=_age(row, notes),
                sex=sex_of(row.text("sex")),
            )
        )
    if not cases:
        raise InputError(f"{path} has no ears. Add a row for each.")
    return cases, notes


def _age(row: Row, notes: list[str]) -> float | None:
    """No verdict rests on it, so one that cannot be read, such as "20-29", stops nothing."""
    try:
        return row.optional("age", *AGE_YEARS)
    except InputError:
        notes.append(
            f"An `age` that is no number of years from {AGE_YEARS[0]} to {AGE_YEARS[1]} is left out."
        )
        return None


def _columns(profiled: Sequence[Condition]) -> Columns:
    columns = {}
    for condition in profiled:
        assert condition.sound is not None
        for analysis in condition.analyses:
            stem = typed.name(analysis.name)
            if condition.sound.transient:
                for wave in "wave1", "wave5":
                    for unit in "uv", "ms":
                        column = f"{stem}_{wave}"
                        columns[analysis.name, f"{wave}_{unit}"] = f"{column}_{unit}", f"{column}_sd_{unit}"
            else:
                stem = "ram_efr" if analysis.name == roles.ram_efr(profiled) else stem
                columns[analysis.name, evidence.EFR] = f"{stem}_uv", f"{stem}_sd_uv"
    # Tables call their one EFR by this name, whatever its envelope.
    efrs = [key for key in columns if key[1] == evidence.EFR]
    if len(efrs) == 1:
        columns[efrs[0]] = "ram_efr_uv", "ram_efr_sd_uv"
    return columns


def _spellings(column: str) -> list[str]:
    others = {column, re.sub(r"^click_(\d+)_(wave\d)", r"\2_\1", column), re.sub("^ram_efr", "efr", column)}
    others |= {each.replace("_sd_", "_se_") for each in others}
    others |= {re.sub(r"_(s[de])_(uv|ms)$", r"_\2_\1", each) for each in others}
    # Without its unit, a heading may bring its own, such as "RAM-EFR (nV)".
    others |= {each.removesuffix("_uv") for each in others}
    return sorted(others - {column})


def _hearing_columns(path: Path, columns: Sequence[str]) -> dict[int, str]:
    hearing = {}
    for column in filter(re.compile(_HEARING).fullmatch, columns):
        hz = int(re.sub(r"\D", "", column))
        hz *= 1000 if hz <= 20 else 1
        if not 100 <= hz <= 20000 or hz in hearing:
            raise InputError(
                f"{path}: `{column}` is no new frequency from 100 to 20,000 Hz. Write it as hl_4000."
            )
        hearing[hz] = column
    return hearing


def _emissions(row: Row) -> Iterator[RecordingResult]:
    for column in row.sheet.columns:
        match = re.fullmatch(_EMISSION, column)
        if not match or match[1] != "dpoae" or (level := row.optional(column, -60, 60, scales=[SPL])) is None:
            continue
        f2_hz, l2_db, noise_column = float(match[2]), float(match[3]), column.replace("dpoae", "noise")
        noise, warnings = row.optional(noise_column, -60, 60, scales=[SPL]), []
        if noise is None:
            noise = _USUAL_FLOOR_DB_SPL
            warnings.append(
                f"A DPOAE has no noise column, such as `noise_4000_65`: {noise:g} dB SPL is assumed."
            )
        yield RecordingResult(
            name=column,
            test="dpoae",
            trials=1,
            stop="end",
            level_db=l2_db,
            frequency_hz=f2_hz,
            metrics={
                "dpoae_db_spl": Metric(level, detected=level >= noise + _PRESENT_SNR_DB),
                "noise_db_spl": Metric(noise),
            },
            details=msgspec.to_builtins(DpoaeDetails(f1_hz=f2_hz / 1.2, l1_db=float(usual_l1_db(l2_db)))),
            warnings=warnings,
        )


def _recordings(row: Row, columns: Columns, targets_nv: dict[str, float | None]) -> Iterator[RecordingResult]:
    for recording in dict.fromkeys(name for name, _ in columns):
        metrics, warnings, clear = {}, [], False
        for (name, metric), (column, sd_column) in columns.items():
            amplitude = metric in evidence.AMPLITUDES
            limits = (-_MOST_UV, _MOST_UV) if amplitude else (0, _MOST_MS)
            if name != recording or (value := row.optional(column, *limits)) is None:
                continue
            sd = row.optional(sd_column, 0, limits[1])
            if sd is None and amplitude:
                sd = evidence.sd_at_target_uv(metric, targets_nv[recording])
                warnings.append(f"`{sd_column}` is missing, so the protocol's {sd:.3f} µV is assumed.")
                if 0 < value < LEAST_POSSIBLE_UV:
                    warnings.append(
                        f"`{column}` is only {value:.2g} µV. Check its unit: it may be in mV or V."
                    )
            detected = value > 0 and value >= _CLEAR_SDS * (sd or 0) if amplitude else None
            clear = clear or bool(detected)
            if metric == evidence.EFR and not clear:
                warnings.append(
                    f"`{column}` is not clear of its noise. A blocked earphone or a loose electrode looks "
                    "the same as a severe loss."
                )
            metrics[metric] = Metric(value, sd, detected=detected)
        if metrics:
            test = "efr" if evidence.EFR in metrics else "abr"
            yield RecordingResult(
                name=recording,
                test=test,
                trials=0,
                stop="end",
                response="present" if clear else "absent",
                metrics=metrics,
                warnings=warnings,
            )
