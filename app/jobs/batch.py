"""What an analysis of many files needs: to go on past a bad one, and to apply a person's corrections."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import msgspec

from stillear.configs.corrections import Corrected
from stillear.dsp.core.origin import Origin
from stillear.dsp.errors import InputError
from stillear.dsp.results import Correction, Result

T = TypeVar("T")
U = TypeVar("U")


class Batch:
    def __init__(self, corrections: Sequence[Corrected] = ()) -> None:
        self.skipped: dict[str, str] = {}
        """The reason, by file."""
        self._corrections = corrections
        self._unmatched: list[Corrected] = []

    def each(
        self, items: Iterable[T], work: Callable[[T], U], file: Callable[[T], object], strict: bool = False
    ) -> list[tuple[T, U]]:
        """The items that `work` can do, with what it gives. Raises the first error if it can do none."""
        done, errors = [], []
        for item in items:
            try:
                done.append((item, work(item)))
            except InputError as error:
                if strict:
                    raise
                errors.append(error)
                self.skipped[str(file(item))] = str(error)
        if errors and not done:
            raise errors[0]
        return done

    def picks(self, given: Sequence[Correction], recordings: Sequence[Mapping[str, Any]]) -> list[Correction]:
        """The table's picks, and then those given. A recording is described by the table's columns."""
        names = [each["recording"] for each in recordings]
        for pick in given:
            if pick.recording not in names:
                raise InputError(
                    f"There is no recording {pick.recording!r} to pick in. "
                    f"There are: {', '.join(names[:100])}."
                )
        rows = self._matches(
            [each for each in self._corrections if each.wave is not None], recordings, "recordings"
        )
        return [Correction(names[at], row.wave or 0, row.peak_ms, row.trough_ms) for row, at in rows] + [
            *given
        ]

    def finished(self, result: Result) -> Result:
        """With the corrected thresholds beside the automatic ones, and a word on all that was left out."""
        thresholds = list(result.thresholds)
        for row, at in self._matches(
            [each for each in self._corrections if each.wave is None], thresholds, "series"
        ):
            thresholds[at] = thresholds[at] | {"corrected": True, "corrected_db": row.threshold_db}
        warnings = [
            f"Left out: {reason}" if Path(file).name in reason else f"Left out: {file}. {reason}"
            for file, reason in self.skipped.items()
        ]
        warnings += [
            f"{each.row.sheet.path}, line {each.row.line} fits nothing here, and is not applied."
            for each in self._unmatched
        ]
        return msgspec.structs.replace(
            result, thresholds=thresholds, skipped=self.skipped, warnings=result.warnings + warnings
        )

    def _matches(
        self, rows: Sequence[Corrected], things: Sequence[Mapping[str, Any]], plural: str
    ) -> list[tuple[Corrected, int]]:
        indices: dict[tuple[str, ...], dict[tuple[object, ...], list[int]]] = {}
        found = []
        for row in rows:
            if (columns := tuple(row.where)) not in indices:
                indices[columns] = defaultdict(list)
                for at, thing in enumerate(things):
                    indices[columns][_key(columns, thing)].append(at)
            places = indices[columns][_key(columns, row.where)]
            if len(places) > 1:
                raise InputError(
                    f"{row.row.sheet.path}, line {row.row.line} fits {len(places)} {plural}. Add the "
                    "`series`, `ear`, `frequency_hz` or `level_db` that tells them apart."
                )
            found += [(row, at) for at in places]
            self._unmatched += [row] * (not places)
        return found


def described(
    origin: Origin, name: str, frequency_hz: float | None, level_db: float | None
) -> dict[str, Any]:
    """A recording, by the columns of a table of corrections."""
    return msgspec.structs.asdict(origin) | {
        "recording": name,
        "frequency_hz": frequency_hz,
        "level_db": level_db,
    }


def _key(columns: Sequence[str], thing: Mapping[str, Any]) -> tuple[object, ...]:
    """People type 11.3 kHz for 11313.7 Hz, and a file's name without its folders."""
    forms: dict[str, Callable[[Any], object]] = {
        "frequency_hz": lambda hertz: f"{hertz:.3g}",
        "file": lambda file: Path(file).name.lower(),
        "level_db": float,
    }
    return tuple(
        None if (value := thing.get(column)) is None else forms.get(column, str.lower)(value)
        for column in columns
    )
