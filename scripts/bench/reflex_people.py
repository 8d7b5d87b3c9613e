"""How much the reflex differs between people, and how little it follows age, in two public tables."""

import csv
from pathlib import Path

import numpy as np

DATA = Path(__file__).resolve().parents[3] / "shared" / "data"


def rows_of(name: str) -> list[dict[str, str]]:
    with (DATA / name / "people.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def column(rows: list[dict[str, str]], key: str) -> np.ndarray:
    return np.array([each[key] or "nan" for each in rows], float)


def describe(name: str, sizes: np.ndarray, ages: np.ndarray, young: np.ndarray) -> None:
    """Sizes are floored at 0.01, as some are 0."""
    known = np.isfinite(sizes + ages)
    db, ages, young = 20 * np.log10(np.maximum(sizes[known], 0.01)), ages[known], young[known]
    print(
        f"{name:16} {len(db):3} people; SD among the {young.sum()} young {db[young].std(ddof=1):4.1f} dB; "
        f"age explains {np.corrcoef(ages, db)[0, 1] ** 2:.0%} of the variance"
    )


if __name__ == "__main__":
    purdue = rows_of("human-abr-reflex-purdue")
    ages, controls = column(purdue, "Age"), np.array([each["Group"] == "ctrl" for each in purdue])
    describe("Purdue, reflex", column(purdue, "memr_bb_88"), ages, controls)
    describe("Purdue, wave I", column(purdue, "w1"), ages, controls)
    weak = (
        np.nanmax([column(purdue, f"memr_bb_{level}") for level in range(34, 89, 6)], axis=0)[controls] < 0.1
    )
    print(f"{weak.sum()} of Purdue's {len(weak)} young controls never reach a size of 0.1")
    uheal = [
        each for each in rows_of("human-abr-efr-reflex-uheal") if each["normal_hearing"] in ("1", "True")
    ]
    ages = column(uheal, "age")
    describe("UHEAL, reflex", column(uheal, "reflex_6"), ages, ages <= 30)
    describe("UHEAL, wave I", column(uheal, "wave1_uv"), ages, ages <= 30)
