"""How often a profile is right, on virtual people whose ears, gains and noise the profiler never sees.

They share a pool of cochleae: half normal, and half with 0-30 dB of loss.
Each has its own roughness, and a level error (SD 1 dB). The profiler gets a noisy DP-gram of each at each
visit, and no audiogram. About 9 CPU minutes.
"""

import argparse
import dataclasses
import os
import sys
import tempfile
from pathlib import Path

import numpy as np
from cochlea_fit import ASSUMED, STANDARD, record
from profile_listeners import (
    Cochlea,
    conditions_of,
    fibres_from_prior,
    person,
    profile,
    profiler,
    random_loss,
)
from scipy.stats import multivariate_normal

from stillear.configs.loader import VIRTUAL_NORMS
from stillear.dsp.core.seeds import generator
from stillear.dsp.people import PEOPLE, Spreads
from stillear.model.emission import dpoae
from stillear.model.fibres import fibre_counts
from stillear.profiler.case import Case
from stillear.profiler.evidence import counted
from stillear.profiler.ladder import NAMES
from stillear.profiler.norms import write_norms
from stillear.profiler.norms_fit import fit_norms
from stillear.profiler.posterior import NEPER_PER_DB, decibels

WIDER = Spreads(*({key: 1.5 * db for key, db in each.items()} for each in PEOPLE))
"""People for whom the profiler's spreads are a third too small."""
SHOWN = "NCDE"


def dp_gram(cochlea, rng, strength_db):
    error = cochlea.level_error_db
    emissions = {
        (f2, l2): dpoae(cochlea.ear, f2 / 1.2, f2, 0.4 * l2 + 39 + error, l2 + error) for f2, l2 in STANDARD
    }
    return [
        record(rng, f2, l2, 10 ** (strength_db / 20) * ASSUMED.human_phasor(each, f2))
        for (f2, l2), each in emissions.items()
    ]


def recruit(protocol, cochleae, people, seed):
    """Cases by set. Each person is seen with no loss, and then again with each of `SHOWN`. Half give more."""
    sets = {key: [] for key in (*SHOWN, "first", "ears N", "ears D", "prior", "wider")}
    conditions = {ear: conditions_of(protocol, ear) for ear in ("right", "left")}
    for number in range(cochleae):
        rng = generator(seed, "ear", number)
        both = dict.fromkeys([*conditions["right"], *conditions["left"]])
        cochlea = Cochlea.of(random_loss(rng) if number % 2 else {}, rng, both)
        strength_db = rng.normal(0, 4.5)
        grams = {visit: dp_gram(cochlea, rng, strength_db + rng.normal(0, 1.4)) for visit in "12"}

        def seen(who, counts, visit, ear="right", spreads=PEOPLE, cochlea=cochlea, grams=grams, rng=rng):
            heard = dataclasses.replace(
                cochlea, responses={each: cochlea.responses[each] for each in conditions[ear]}
            )
            recordings = grams[visit] + heard.record(counts, rng, person(who, visit, ear, spreads))
            return Case(
                subject=str(who),
                ear=ear,
                conditions=conditions[ear],
                recordings=recordings,
                norms=VIRTUAL_NORMS,
            )

        for turn, who in enumerate(rng.integers(2**31, size=people).tolist()):
            sets["first"].append(first := seen(who, fibre_counts("N"), "1"))
            for name in SHOWN:
                sets[name].append(dataclasses.replace(seen(who, fibre_counts(name), "2"), baseline=first))
            if turn % 2:
                continue
            other = seen(who, fibre_counts("N"), "2", "left")
            for name in "ND":
                sets[f"ears {name}"].append(
                    dataclasses.replace(sets[name][-1], baseline=None, other_ear=other)
                )
            for key, spreads in ("prior", PEOPLE), ("wider", WIDER):
                while (survival := cochlea.survival(counts := fibres_from_prior(rng))) > 1 - 1e-9:
                    pass
                sets[key].append((survival, seen(who, counts, "1", spreads=spreads)))
        print(f"cochlea {number + 1} of {cochleae}", file=sys.stderr, flush=True)
    return sets


def ideal(case, paired):
    """How often an observer passes 0.9 who knows the cochlea, the spreads, and that ears are on the rungs."""
    amplitudes, rng = counted(profiler(case).amplitudes(case.recordings)), generator(0, "ideal")
    rungs = np.array([each.rungs_uv for each in amplitudes]).T
    noises_db = np.array([each.reading.sd_uv for each in amplitudes]) / rungs / NEPER_PER_DB
    parts = [PEOPLE.at_one_visit(each.measure) for each in amplitudes]
    if paired:
        parts = [PEOPLE.across_visits(each.measure, "ear", "day") for each in amplitudes]
        parts = [{name: 2**0.5 * db for name, db in each.items() if "day" in name} for each in parts]
        noises_db = np.hypot(noises_db, noises_db[0])
    shared = np.array([[sum(db * b.get(name, 0) for name, db in a.items()) for b in parts] for a in parts])
    bells = [
        multivariate_normal(decibels(mean), shared + np.diag(sds**2))
        for mean, sds in zip(rungs, noises_db, strict=True)
    ]
    told = {}
    for name in SHOWN:
        draws = bells[NAMES.index(name)].rvs(20_000, rng)
        weights = np.array([each.pdf(draws) for each in bells]).T * [5, 1, 1, 1, 1, 1]
        told[name] = np.mean(weights[:, 0] < 0.1 * weights.sum(axis=1))
    return told


def show(title, shares):
    print(f"{title:52}", *(f"{name} {share:6.1%}" for name, share in shares.items()), flush=True)
    return shares


def shares(profiles, holds):
    return {name: np.mean([holds(each) for each in group]) for name, group in profiles.items()}


def with_a_labs_norms(sets, folder):
    """Each tenth of the people is profiled with norms from 30 others."""
    profiles, count = {name: [] for name in SHOWN}, len(sets["first"])
    for fold in range(10):
        others = generator(fold, "norms").choice(
            [n for n in range(count) if n % 10 != fold], 30, replace=False
        )
        cases = [dataclasses.replace(sets["first"][n], norms=None) for n in others]
        ears = [[(each, profiler(each).amplitudes(each.recordings))] for each in cases]
        write_norms(fit_norms(ears), path := folder / f"norms-{fold}.json")
        for name in SHOWN:
            profiles[name] += [
                profile(dataclasses.replace(each, norms=path, baseline=None)) for each in sets[name][fold::10]
            ]
    return profiles


def coverage(title, listeners):
    survivals = [(truth, profile(case).survival) for truth, case in listeners]
    covered = np.mean([bool(each) and each.low <= truth <= each.high for truth, each in survivals])
    width = np.median([each.high - each.low for _, each in survivals if each])
    print(f"{title}: the 90% interval covers {covered:.1%} of those with a loss; median width {width:.2f}")
    return covered >= 0.85


def report(sets, folder):
    print(f"{len(sets['first'])} people in each cell")
    profiles = {name: [profile(each) for each in sets[name]] for name in SHOWN}
    once = show("One visit, over 0.9", shares(profiles, lambda each: each.loss_probability > 0.9))
    show("  the ideal observer", ideal(sets["first"][0], paired=False))
    show(
        "  with norms from 30 people",
        shares(with_a_labs_norms(sets, folder), lambda each: each.loss_probability > 0.9),
    )
    plain = {
        name: [
            profile(
                dataclasses.replace(
                    each,
                    baseline=None,
                    recordings=[one for one in each.recordings if one.name != "reference"],
                )
            )
            for each in sets[name]
        ]
        for name in SHOWN
    }
    show("  without the reference tone", shares(plain, lambda each: each.loss_probability > 0.9))
    for verdict in "no sign of loss", "no profile fits":
        show(f"  {verdict}", shares(profiles, lambda each, verdict=verdict: each.verdict == verdict))
    show(
        "  the most probable is the true one", {n: np.mean([e.best == n for e in profiles[n]]) for n in SHOWN}
    )
    fell = show(
        "Against the baseline, fall likely",
        shares(profiles, lambda each: each.change.verdict == "fall likely"),
    )
    show("  the ideal observer", ideal(sets["first"][0], paired=True))
    show("  no sign of a fall", shares(profiles, lambda each: each.change.verdict == "no sign of a fall"))
    ears = {name: [profile(each) for each in sets[f"ears {name}"]] for name in "ND"}
    show(
        "Against a normal other ear, difference likely",
        shares(ears, lambda each: each.ears.verdict == "difference likely"),
    )
    covered = [
        coverage("People's spreads", sets["prior"]),
        coverage("Spreads 1.5 times those", sets["wider"]),
    ]
    aims = [once["N"] <= 0.02, once["D"] >= 0.7, fell["N"] <= 0.02, fell["C"] >= 0.55, fell["D"] >= 0.9]
    return all([*covered, *aims])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--protocol", default="referenced")
    parser.add_argument("--cochleae", type=int, default=12)
    parser.add_argument("--people", type=int, default=24, help="for each cochlea")
    parser.add_argument("--seed", type=int, default=2028)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as cache:
        os.environ["STILLEAR_CACHE"] = cache
        return int(
            not report(recruit(options.protocol, options.cochleae, options.people, options.seed), Path(cache))
        )


if __name__ == "__main__":
    sys.exit(main())
