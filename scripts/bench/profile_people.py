"""The profile on real people and animals, through `norms` and `profile_table`. About a CPU minute.

Nobody counted these people's synapses: age only stands in for a loss. Their waves I and V are entered as
`standard`'s loud click, and each fifth of them is profiled with norms from the young of the other fifths.
"""

import csv
import sys
import tempfile
from collections import Counter
from pathlib import Path

import numpy as np
from sklearn.metrics import roc_auc_score

from stillear import ProfileOptions, profile_table
from stillear.jobs.norms import norms

DATA = Path(__file__).resolve().parents[3] / "shared/data"
WAVE_I, WAVE_V = "click_100_wave1_uv", "click_100_wave5_uv"
FOLDS, OLDER_YEARS = 5, 45
HEARING = [f"hl_{hz}" for hz in (250, 500, 1000, 2000, 4000, 8000)]


def read(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def purdue(data=DATA):
    """Bharadwaj et al. (2022). Only the controls give norms; the other young people are noise-exposed."""
    groups = {"ctrl": "normal", "nexp": "young"}
    return [
        {"subject": each["row"], "age": each["Age"], WAVE_I: each["w1"], WAVE_V: each["w5"]}
        | {"group": "older" if float(each["Age"]) >= OLDER_YEARS else groups.get(each["Group"], "")}
        for each in read(data / "human-abr-reflex-purdue/people.csv")
        if each["w1"] and each["w5"]
    ]


def uheal(data=DATA, hearing=()):
    """Märcher-Rørsted and colleagues' people with normal hearing."""
    return [
        {"subject": each["subject"], "age": age, WAVE_I: each["wave1_uv"], WAVE_V: each["wave5_uv"]}
        | {"group": "older" if (age >= OLDER_YEARS) else "normal" if age <= 30 else ""}
        | {column: each[column] for column in hearing}
        for each in read(data / "human-abr-efr-reflex-uheal/people.csv")
        if each["normal_hearing"] == "1" and each["wave1_uv"] and each["wave5_uv"]
        for age in [float(each["age"])]
    ]


def table(rows, folder):
    with (path := folder / "table.csv").open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def profiles(rows, folder, **options):
    found = profile_table(table(rows, folder), ProfileOptions(jobs=1, **options))
    return [each.profile for each in found.listeners]


def cross_validated(people, folder):
    """Each person's row with their profile."""
    people, found = sorted(people, key=lambda each: each["group"]), []
    for fold in range(FOLDS):
        normal = [each for n, each in enumerate(people) if n % FOLDS != fold and each["group"] == "normal"]
        norms([table(normal, folder)], folder / "norms.json", ProfileOptions(jobs=1))
        unseen = people[fold::FOLDS]
        found += zip(unseen, profiles(unseen, folder, norms=folder / "norms.json"), strict=True)
    return found


def scores(found):
    """The share of the young who get `loss likely`, then the ROC areas of the profile and of wave I."""
    found = [(row, profile) for row, profile in found if row["group"]]
    older = [row["group"] == "older" for row, _ in found]
    return (
        np.mean([profile["verdict"] == "loss likely" for row, profile in found if row["group"] != "older"]),
        roc_auc_score(older, [profile["loss_probability"] for _, profile in found]),
        roc_auc_score(older, [-float(row[WAVE_I]) for row, _ in found]),
    )


def report_people(title, people, folder):
    found = cross_validated(people, folder)
    alarms, area, wave_area = scores(found)
    print(
        f"{title}: {alarms:.1%} of the young get loss likely; ROC area {area:.3f}, wave I's {wave_area:.3f}"
    )
    for group in "normal", "young", "older":
        if verdicts := Counter(profile["verdict"] for row, profile in found if row["group"] == group):
            print(f"  {verdicts.total()} {group}: {dict(verdicts)}")
    print(f"  without norms: {dict(Counter(each['verdict'] for each in profiles(people, folder)))}")
    return alarms <= 0.05 and area >= wave_area - 0.03


def report_chinchillas(folder):
    """Hauser (2024). The model is of people, and this EFR is at 223 Hz, so only its size is real."""
    animals = [each for each in read(DATA / "chinchilla-ram-efr/animals.csv") if each["RAM_amplitude_sum"]]
    for group, cause in ("TTS", "noise"), ("CA", "carboplatin"):
        rows = [
            {"subject": each["Subject"], "ram_efr_uv": each["RAM_amplitude_sum"]}
            for each in sorted(animals, key=lambda each: each["Status"])
            if each["Group"] == group
        ]
        changes = [each["change"] for each in profiles(rows, folder) if "change" in each]
        dbs = [each["measures"][0]["change_db"] for each in changes]
        print(
            f"{len(dbs)} chinchillas after {cause}: {sum(db < 0 for db in dbs)} fell, "
            f"{np.mean(dbs):+.1f} ± {np.std(dbs, ddof=1):.1f} dB; "
            f"{dict(Counter(each['verdict'] for each in changes))}"
        )


def report_mice():
    """Versteegh et al. (2021). Both are in dB, less their frequency's mean."""
    columns = "freq_hz", "ribbons", "wave1_nv_2w"
    rows = [
        each
        for each in read(DATA / "mouse-synapses-abr/by_place.csv")
        if all(float(each[column] or 0) > 0 for column in columns)
    ]
    values = np.log([[float(each[column]) for column in columns] for each in rows])
    for hz in np.unique(values[:, 0]):
        values[values[:, 0] == hz, 1:] -= values[values[:, 0] == hz, 1:].mean(axis=0)
    mice, r = len({each["mouse"] for each in rows}), np.corrcoef(values[:, 1:].T)[0, 1]
    print(f"{mice} mice, {len(rows)} places: wave I against the count of ribbons, r = {r:.2f}")


def main():
    sets = {"Purdue": purdue(), "UHEAL": uheal(), "UHEAL with audiograms": uheal(hearing=HEARING)}
    with tempfile.TemporaryDirectory() as folder:
        met = [report_people(title, people, Path(folder)) for title, people in sets.items()]
        report_chinchillas(Path(folder))
    report_mice()
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
