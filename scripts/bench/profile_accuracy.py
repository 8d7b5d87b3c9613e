"""How often profiles are right, on virtual listeners whose ears, gains and noise the profiler never sees.

Listeners share a pool of cochleae, each with its own loss (0-30 dB), roughness and level error (SD 1 dB).
The profiler gets a noisy DP-gram of each, with 5 dB of spread in emission strength, and no audiogram.
About 11 CPU minutes.
"""

import argparse
import dataclasses
import os
import sys
import tempfile
import time

import numpy as np
from cochlea_fit import ASSUMED, STANDARD, record
from profile_listeners import CONDITIONS, Cochlea, audiogram_of, fibres_from_prior, random_loss
from sklearn.neighbors import KNeighborsClassifier

from stillear.dsp.core.seeds import generator
from stillear.model.emission import dpoae
from stillear.model.fibres import fibre_counts
from stillear.profiler.case import Case
from stillear.profiler.cohort.classify import Classifier, all_subsets, confusion
from stillear.profiler.cohort.consistency import filled, gather, search
from stillear.profiler.cohort.metrics import RAM_EFR, Member
from stillear.profiler.ladder import NAMES, STEPS
from stillear.profiler.listener import Profiler
from stillear.profiler.posterior import Grid
from stillear.profiler.priors import Priors
from stillear.profiler.simulation import basal_loss_db, simulate

UNIFORM = 1 / 6
GROUPS = {"young normal": "NNNNNNNNNAAB", "older normal": "AABBBCCCCDDD", "older impaired": "CCDDDDEEEEE"}
PAPER_NV = {"ram-efr": 10, "click-70": 36, "click-100": 36}  # about what its fixed trial counts leave
DONE = {}


@dataclasses.dataclass
class Listener:
    truth: str | float
    recordings: list
    audiogram: dict | None = None
    group: str = ""

    def profiler(self, **priors):
        profiler = Profiler(
            list(CONDITIONS.values()), self.audiogram, simulated=True, priors=Priors(**priors)
        )
        profiler.done = DONE
        DONE.update({run: simulate(run) for run in profiler.runs(self.recordings) if run not in DONE})
        return profiler

    def profile(self, **priors):
        return self.profiler(**priors).update(self.recordings, final=True)


def dp_gram(cochlea, rng):
    strength, error = 10 ** (rng.normal(0, 5) / 20), cochlea.level_error_db
    emissions = {
        (f2, l2): dpoae(cochlea.ear, f2 / 1.2, f2, 0.4 * l2 + 39 + error, l2 + error) for f2, l2 in STANDARD
    }
    return [
        record(rng, f2, l2, strength * ASSUMED.human_phasor(each, f2)) for (f2, l2), each in emissions.items()
    ]


def recruit(cochleae, seed):
    """The sets of listeners. The paper's groups get the mildest, middling and worst of the cochleae."""
    losses = [random_loss(generator(seed, "loss", number)) for number in range(cochleae)]
    order = np.argsort([basal_loss_db(each) for each in losses])
    places = *order[:12], *order[cochleae // 3 :][:12], *order[-11:]
    enrolled = dict(zip(places, ((group, name) for group in GROUPS for name in GROUPS[group]), strict=True))
    sets = {key: [] for key in ("5 nV", "targets", "prior", "ladder", "cohort 0", "cohort 3")}
    for number, loss in enumerate(losses):
        rng = generator(seed, "ear", number)
        cochlea = Cochlea.of(loss, rng)
        emissions = dp_gram(cochlea, rng)
        for turn in range(4):
            name = NAMES[(4 * number + turn) % 6]
            usual = cochlea.record(fibre_counts(name), rng, 0)
            quiet = cochlea.record(fibre_counts(name), rng, 0, {"ram-efr": 5}, ["ram-efr"])
            sets["targets"].append(Listener(name, emissions + usual))
            sets["5 nV"].append(Listener(name, emissions + quiet + usual[1:]))
            counts = fibres_from_prior(rng)
            sets["prior"].append(
                Listener(cochlea.survival(counts), emissions + cochlea.record(counts, rng, 3))
            )
        for turn in range(8):
            name = NAMES[(8 * number + turn) % 6]
            sets["ladder"].append(Listener(name, emissions + cochlea.record(fibre_counts(name), rng, 3)))
        if number in enrolled:
            (group, name), audiogram = enrolled[number], audiogram_of(loss, rng)
            for spread in 0, 3:
                recordings = emissions + cochlea.record(fibre_counts(name), rng, spread, PAPER_NV)
                sets[f"cohort {spread}"].append(Listener(name, recordings, audiogram, group))
        print(f"cochlea {number + 1} of {cochleae}", file=sys.stderr, flush=True)
    return sets


def right(listeners, profiles, key):
    return np.mean(
        [getattr(profile, key) == each.truth for each, profile in zip(listeners, profiles, strict=True)]
    )


def print_confusion(listeners, profiles, key):
    true, given = (np.array([NAMES.index(name) for name in each]) for each in (
        [one.truth for one in listeners], [getattr(one, key) for one in profiles]
    ))  # fmt: skip
    print(f"  {key:>8}", *(f"{name:>3}" for name in NAMES))
    for name, row in zip(NAMES, confusion(true, given), strict=True):
        print(f"  {'true ' + name:>8}", *(f"{count:3}" for count in row))


def known_gain(sets):
    scores = {}
    for key in "5 nV", "targets":
        listeners = sets[key]
        default, uniform = (
            [each.profile(gain_sd_db=0, no_loss=p) for each in listeners] for p in (0.5, UNIFORM)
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
        for one in each.profiler().counted(each.recordings):
            expected = np.hypot(one.rungs_uv[NAMES.index(each.truth)], one.floor * one.sd_uv)
            errors.setdefault(f"{one.recording} {one.metric}", []).append(
                (one.value_uv - expected) / one.sd_uv
            )
    print(
        "  errors in SDs:",
        "; ".join(f"{key} {np.mean(z):+.2f} ± {np.std(z):.2f}" for key, z in errors.items()),
    )
    return scores["5 nV"] >= 0.9


def coverage(listeners):
    profiles = [each.profile() for each in listeners]
    low, high = (np.array([getattr(each.survival, key) for each in profiles]) for key in ("low", "high"))
    truth = np.round([each.truth for each in listeners], 9)
    covered = (low <= truth) & (truth <= high)
    print(
        f"3 dB spread, {len(listeners)} from the prior: 90% intervals cover {covered.mean():.1%} "
        f"({covered[truth == 1].mean():.1%} without a loss, {covered[truth != 1].mean():.1%} with one), "
        f"median width {np.median(high - low):.2f}; "
        f"no profile fits in {np.mean([each.verdict == 'no profile fits' for each in profiles]):.1%}"
    )
    return 0.85 <= covered.mean() <= 0.95


def unknown_gain(listeners):
    told = {}
    for name in NAMES:
        profiles = [each.profile() for each in listeners if each.truth == name]
        told[name] = np.mean([each.loss_probability > 0.9 for each in profiles])
        print(
            f"3 dB spread, {len(profiles)} {name}: over 0.9 probability of a loss {told[name]:.0%}; "
            f"no sign of loss {np.mean([each.verdict == 'no sign of loss' for each in profiles]):.0%}; "
            f"nearest is not N {np.mean([each.nearest != 'N' for each in profiles]):.0%}"
        )
    profiles = [each.profile(no_loss=UNIFORM) for each in listeners]
    best, nearest = (right(listeners, profiles, key) for key in ("best", "nearest"))
    print(f"uniform prior, {len(listeners)} listeners: right {best:.1%}, nearest {nearest:.1%}")
    for key in "best", "nearest":
        print_confusion(listeners, profiles, key)
    return told["N"] <= 0.05 and told["E"] >= 0.8 and best > nearest


def ceiling(listener):
    """The best that these amplitudes allow, for an observer who knows the cochlea and the level.

    To name a profile, it also knows that listeners are exactly on the ladder: no rule is right more often.
    """
    amplitudes, rng = listener.profiler().counted(listener.recordings), generator(0, "ideal")
    rungs, floors = (np.array([getattr(each, key) for each in amplitudes]).T for key in ("rungs_uv", "floor"))
    waves = np.unique([each.wave for each in amplitudes], return_inverse=True)[1]
    amplitudes = [dataclasses.replace(each, level_db=0, cochlea_db=0) for each in amplitudes]
    grid = Grid.of(amplitudes, 0.5, 3, 0)
    on_rungs = grid.take(np.flatnonzero(np.isin(grid.step, np.searchsorted(STEPS, range(6)))))
    on_rungs = dataclasses.replace(on_rungs, log_prior=-((on_rungs.gain_db / 3) ** 2) / 2)
    for share in 1, 1 / 3, 0.01:
        sds, told, named = share * np.array([each.sd_uv for each in amplitudes]), [], []
        for truth in np.tile(range(6), 10):
            gains_db = rng.normal(0, 3, (100, 1)) + rng.normal(0, 1, (100, 3))[:, waves]
            values = rng.normal(np.hypot(rungs[truth] * 10 ** (gains_db / 20), floors * sds), sds)
            named.append(on_rungs.weigh(values, sds).profiles().argmax(axis=1) == truth)
            if NAMES[truth] == "E":
                told.append(grid.weigh(values, sds).profiles()[:, 0] < 0.1)
        print(
            f"ideal observer, noise × {share:.2f}: E over 0.9 {np.mean(told):.0%}; right {np.mean(named):.0%}"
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
        case = Case(subject=str(number), ear=None, conditions=(), recordings=each.recordings)
        members.append(Member.of(case, each.profiler()))
    return members


def paper_cohort(sets):
    print("35 listeners like the paper's (its RAM-EFR: 83.81% with DPOAEs, 68.57% with audiograms)")
    for spread in 0, 3:
        listeners = sets[f"cohort {spread}"]
        for source in "DP-gram", "audiogram":
            members = members_of(listeners, source)
            found = search(members, 100, generator(0, "redraws"))
            _, names, measured, sds, simulated = gather(members)
            classifier = Classifier.of(filled(measured), sds, filled(simulated))
            efr = np.array([[name == RAM_EFR for name in names]])
            truth = [NAMES.index(each.truth) for each in listeners]
            labels = [NAMES.index(each["profile"]) for each in found["labels"]]
            print(
                f"  gain SD {spread} dB, {source}: RAM-EFR self-consistency {classifier.scores(efr)[0]:.1%} "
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


def report(sets):
    ceiling(sets["targets"][0])
    return all([known_gain(sets), coverage(sets["prior"]), unknown_gain(sets["ladder"]), paper_cohort(sets)])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cochleae", type=int, default=75, help="36 or more")
    parser.add_argument("--seed", type=int, default=2026)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as cache:
        os.environ["STILLEAR_CACHE"] = cache
        return int(not report(recruit(options.cochleae, options.seed)))


if __name__ == "__main__":
    sys.exit(main())
