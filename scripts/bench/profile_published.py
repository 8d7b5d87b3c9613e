"""The published analyses in their own setting: `standard`, and a head gain that is known.

The listeners are virtual, and share a pool of cochleae as in profile_accuracy.py. About 3 CPU minutes.
"""

import argparse
import dataclasses
import os
import sys
import tempfile
import time

import numpy as np
from profile_accuracy import dp_gram
from profile_listeners import PLAIN, STANDARD, Cochlea, audiogram_of, person, profile, profiler, random_loss
from sklearn.neighbors import KNeighborsClassifier

from stillear.configs.loader import VIRTUAL_NORMS
from stillear.dsp.core.seeds import generator
from stillear.model.fibres import fibre_counts
from stillear.profiler.case import Case
from stillear.profiler.cohort.classify import Classifier, all_subsets, confusion
from stillear.profiler.cohort.consistency import filled, gather, search
from stillear.profiler.cohort.metrics import RAM_EFR, Member
from stillear.profiler.evidence import counted
from stillear.profiler.ladder import NAMES
from stillear.profiler.simulation import basal_loss_db

UNIFORM = 1 / 6
GROUPS = {"young normal": "NNNNNNNNNAAB", "older normal": "AABBBCCCCDDD", "older impaired": "CCDDDDEEEEE"}
PAPER_NV = {"ram-efr": 10, "click-70": 36, "click-100": 36}  # about what its fixed trial counts leave


@dataclasses.dataclass
class Listener:
    truth: str
    recordings: list
    audiogram: dict | None = None

    @property
    def case(self):
        return Case(
            conditions=STANDARD, recordings=self.recordings, audiogram=self.audiogram, norms=VIRTUAL_NORMS
        )


def recruit(cochleae, seed):
    """The sets of listeners. The paper's groups get the mildest, middling and worst of the cochleae."""
    losses = [random_loss(generator(seed, "loss", number)) for number in range(cochleae)]
    order = np.argsort([basal_loss_db(each) for each in losses])
    places = *order[:12], *order[cochleae // 3 :][:12], *order[-11:]
    enrolled = dict(zip(places, "".join(GROUPS.values()), strict=True))
    sets = {key: [] for key in ("5 nV", "targets", "known gains", "people's gains")}
    for number, loss in enumerate(losses):
        rng = generator(seed, "ear", number)
        cochlea = Cochlea.of(loss, rng)
        emissions = dp_gram(cochlea, rng, rng.normal(0, 5))
        for turn in range(3):
            name = NAMES[(3 * number + turn) % 6]
            usual = cochlea.record(fibre_counts(name), rng)
            quiet = cochlea.record(fibre_counts(name), rng, PLAIN, {"ram-efr": 5}, ["ram-efr"])
            sets["targets"].append(Listener(name, emissions + usual))
            sets["5 nV"].append(Listener(name, emissions + quiet + usual[1:]))
        if number in enrolled:
            name, audiogram = enrolled[number], audiogram_of(loss, rng)
            for key, listener in ("known gains", PLAIN), ("people's gains", person(seed + number)):
                recordings = emissions + cochlea.record(fibre_counts(name), rng, listener, PAPER_NV)
                sets[key].append(Listener(name, recordings, audiogram))
        print(f"cochlea {number + 1} of {cochleae}", file=sys.stderr, flush=True)
    return sets


def right(listeners, profiles, key):
    return np.mean(
        [getattr(profile, key) == each.truth for each, profile in zip(listeners, profiles, strict=True)]
    )


def print_confusion(listeners, profiles, key):
    """Without the listeners who got no letter."""
    pairs = [(one.truth, getattr(found, key)) for one, found in zip(listeners, profiles, strict=True)]
    true, given = np.array([[NAMES.index(name) for name in pair] for pair in pairs if pair[1]]).T
    print(f"  {key:>8}", *(f"{name:>3}" for name in NAMES))
    for name, row in zip(NAMES, confusion(true, given), strict=True):
        print(f"  {'true ' + name:>8}", *(f"{count:3}" for count in row))


def known_gain(sets):
    scores = {}
    for key in "5 nV", "targets":
        listeners = sets[key]
        default, uniform = (
            [profile(each.case, gain_sd_db=0, no_loss=p) for each in listeners] for p in (0.5, UNIFORM)
        )
        scores[key] = right(listeners, default, "best")
        print(
            f"gain known, {key}, {len(listeners)} listeners: right {scores[key]:.1%} (default prior), "
            f"{right(listeners, uniform, 'best'):.1%} (uniform), "
            f"nearest {right(listeners, default, 'nearest'):.1%}"
        )
        print_confusion(listeners, default, "best")
    errors = {}
    for each in sets["targets"]:
        for one in counted(profiler(each.case).amplitudes(each.recordings)):
            value_uv, sd_uv, floor = one.reading
            expected = np.hypot(one.rungs_uv[NAMES.index(each.truth)], floor * sd_uv)
            errors.setdefault(f"{one.recording} {one.metric}", []).append((value_uv - expected) / sd_uv)
    print(
        "  errors in SDs:",
        "; ".join(f"{key} {np.mean(z):+.2f} ± {np.std(z):.2f}" for key, z in errors.items()),
    )


def members_of(listeners, source):
    members = []
    for number, each in enumerate(listeners):
        if source == "DP-gram":
            each = Listener(each.truth, each.recordings)
        else:
            each = Listener(
                each.truth, [one for one in each.recordings if one.test != "dpoae"], each.audiogram
            )
        members.append(Member.of(profiler(dataclasses.replace(each.case, subject=str(number)))))
    return members


def paper_cohort(sets):
    print("35 listeners like the paper's (its RAM-EFR: 83.81% with DPOAEs, 68.57% with audiograms)")
    for gains in "known gains", "people's gains":
        listeners = sets[gains]
        for source in "DP-gram", "audiogram":
            members = members_of(listeners, source)
            found = search(members, 100, generator(0, "redraws"))
            _, names, measured, sds, simulated = gather(members)
            classifier = Classifier.of(filled(measured), sds, filled(simulated))
            efr = np.array([[name == RAM_EFR for name in names]])
            truth = [NAMES.index(each.truth) for each in listeners]
            labels = [NAMES.index(each["profile"]) for each in found["labels"]]
            print(
                f"  {gains}, {source}: RAM-EFR self-consistency {classifier.scores(efr)[0]:.1%} "
                f"(SD {classifier.redrawn_scores(efr, 100, generator(0, 'efr')).std():.1%}), "
                f"truly right {np.mean(classifier.classify(efr)[0][0] == truth):.1%}; "
                f"best is {found['best']['metrics']} {found['best']['self_consistency']:.1%}, "
                f"truly right {np.mean(np.equal(labels, truth)):.1%}; "
                f"all {len(names)}: {found['best_by_size'][-1]['self_consistency']:.1%}"
            )
    # A latency that was never detected is made up, so that there are 13 metrics to time.
    rng, more = generator(0, "undetected"), 13 - len(names)
    measured = np.hstack([filled(measured), rng.normal(size=(len(members), more))])
    simulated = np.dstack([filled(simulated), rng.normal(size=(len(members), 6, more))])
    classifier = Classifier.of(measured, 0 * measured, simulated)
    subsets, start = all_subsets(13), time.process_time()
    scores = classifier.scores(subsets)
    seconds, start = time.process_time() - start, time.process_time()
    sample, agree = generator(0, "sample").choice(len(subsets), 200, replace=False), 0
    for index in sample:
        ours, theirs = classifier.measured[:, subsets[index]], classifier.simulated[:, subsets[index]]
        forward = KNeighborsClassifier(1).fit(theirs, classifier.labels).predict(ours)
        agree += scores[index] == KNeighborsClassifier(1).fit(ours, forward).score(theirs, classifier.labels)
    baseline = (time.process_time() - start) * len(subsets) / len(sample)
    print(
        f"  {len(subsets)} subsets in {seconds:.2f} CPU s (scikit-learn: {baseline:.0f} s at its pace); "
        f"{agree} of {len(sample)} agree with it"
    )
    return seconds < 5 and agree >= 0.98 * len(sample)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cochleae", type=int, default=36, help="36 or more")
    parser.add_argument("--seed", type=int, default=2026)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as cache:
        os.environ["STILLEAR_CACHE"] = cache
        sets = recruit(options.cochleae, options.seed)
        known_gain(sets)
        return int(not paper_cohort(sets))


if __name__ == "__main__":
    sys.exit(main())
