"""Fit the virtual rig's norms to 4,000 virtual people, as `stillear norms` would. About a CPU minute.

A virtual person's responses are one plain listener's, times their own gains. They come in mirrored pairs and
almost without noise, so that the means are exact.
"""

import dataclasses

import msgspec
from bench.profile_listeners import PLAIN, REFERENCED, Cochlea, person

from stillear.configs.loader import VIRTUAL_NORMS
from stillear.dsp.core.seeds import generator
from stillear.model.ear import Ear
from stillear.model.fibres import fibre_counts
from stillear.profiler.case import Case
from stillear.profiler.listener import Profiler
from stillear.profiler.norms import ANY_SOUND, Offset, write_norms
from stillear.profiler.norms_fit import fit_norms

PAIRS = 2000


def louder(amplitude, db):
    reading = amplitude.reading._replace(value_uv=amplitude.reading.value_uv * 10 ** (db / 20))
    return dataclasses.replace(amplitude, reading=reading)


if __name__ == "__main__":
    cochlea = Cochlea.exactly(Ear.from_audiogram({}), 0.0, REFERENCED)
    quiet_nv = {each.name: 0.2 for each in REFERENCED}
    recordings = cochlea.record(fibre_counts("N"), generator(0, "norms"), PLAIN, quiet_nv)
    profiler = Profiler(Case(conditions=REFERENCED))
    profiler.update([])
    plain, ears = profiler.amplitudes(recordings), []
    for number in range(PAIRS):
        sizes_db = person(10**6 + number).sizes_db
        for sign in 1, -1:
            case = Case(subject=f"{number} {sign}", conditions=REFERENCED, simulated=True)
            ears.append([(case, [louder(each, sign * sizes_db[each.measure]) for each in plain])])
    norms = fit_norms(ears)
    # A virtual listener's response to any sound is the model's, so each metric's gain holds for all.
    offsets = [
        Offset(each.recording, each.metric, ANY_SOUND, round(each.db, 2), 0.0)
        for each in norms.offsets
        if each.recording != "reference"
    ]
    write_norms(msgspec.structs.replace(norms, offsets=offsets), VIRTUAL_NORMS)
