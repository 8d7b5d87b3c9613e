"""Fit the virtual rig's norms to 400 virtual people, as `stillear norms` would. About 2 CPU minutes.

The people come in mirrored pairs and are recorded almost without noise, so that the means are exact.
"""

import msgspec
from bench.profile_listeners import REFERENCED, Cochlea, person

from stillear.configs.loader import VIRTUAL_NORMS
from stillear.dsp.core.seeds import generator
from stillear.model.ear import Ear
from stillear.model.fibres import fibre_counts
from stillear.profiler.case import Case
from stillear.profiler.listener import Profiler
from stillear.profiler.norms import ANY_SOUND, Offset, write_norms
from stillear.profiler.norms_fit import fit_norms

PAIRS = 200

if __name__ == "__main__":
    cochlea, profiler = (
        Cochlea.exactly(Ear.from_audiogram({}), 0.0, REFERENCED),
        Profiler(Case(conditions=REFERENCED)),
    )
    profiler.update([])
    ears, quiet_nv = [], {each.name: 0.5 for each in REFERENCED}
    for number in range(2 * PAIRS):
        one, sign = person(10**6 + number // 2), (-1) ** number
        one = msgspec.structs.replace(one, sizes_db={key: sign * db for key, db in one.sizes_db.items()})
        recordings = cochlea.record(fibre_counts("N"), generator(number, "norms"), one, quiet_nv)
        case = Case(subject=str(number), conditions=REFERENCED, simulated=True)
        ears.append([(case, profiler.amplitudes(recordings))])
    norms = fit_norms(ears)
    # A virtual listener's response to any sound is the model's, so each metric's gain holds for all.
    offsets = [
        Offset(each.recording, each.metric, ANY_SOUND, round(each.db, 2), 0.0)
        for each in norms.offsets
        if each.recording != "reference"
    ]
    write_norms(msgspec.structs.replace(norms, offsets=offsets), VIRTUAL_NORMS)
