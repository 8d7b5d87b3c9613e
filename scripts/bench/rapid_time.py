"""`rapid --ear both` beside `standard --ear both`, on young normal virtual people. Takes about 15 minutes.

Arguments: the first seed, how many people do `rapid`, and how many of those also do `standard`.
"""

import sys
import tempfile
from collections import defaultdict

import numpy as np

import stillear

CLICKS = {"rapid": "click", "standard": "click-100"}


def measured(protocol: str, seed: int) -> dict[str, list[float]]:
    """Each figure for the visit, or for each ear."""
    with tempfile.TemporaryDirectory() as out:
        visit = stillear.run_visit(protocol, listener="person", seed=seed, speed="max", out=out)
    found = defaultdict(list, minutes=[visit.listener_s / 60])
    for result in visit.sessions:
        named = {each.name: each for each in result.recordings}
        click, seconds = named[CLICKS[protocol]].metrics, defaultdict(float)
        for name, metric in (("EFR", named["ram-efr"].metrics["efr_uv"]), ("wave V", click["wave5_uv"])):
            found[f"{name}, SD in % of size"].append(100 * metric.sd / metric.value)
        found["wave I, % found"].append(100.0 * bool(click["wave1_uv"].detected))
        for each in result.recordings:
            seconds[each.name if each.test in ("abr", "efr") else "emissions"] += each.seconds
        for name, total in seconds.items():
            found[f"minutes an ear, {name}"].append(total / 60)
    return found


def show(label: str, people: list[dict[str, list[float]]]) -> None:
    print(f"{label}, mean of {len(people)} people")
    for name in people[0]:
        print(f"  {name:32}{np.mean([each[name] for each in people]):7.2f}", flush=True)


if __name__ == "__main__":
    first, count, both = map(int, sys.argv[1:] or (101, 15, 5))
    rapid = [measured("rapid", seed) for seed in range(first, first + count)]
    show("rapid", rapid)
    standard = [measured("standard", seed) for seed in range(first, first + both)]
    show("rapid", rapid[:both])
    show("standard", standard)
    ratio = np.sum([each["minutes"] for each in rapid[:both]]) / np.sum(
        [each["minutes"] for each in standard]
    )
    print(f"time, rapid / standard: {ratio:.2f} (target: at most 0.45)")
