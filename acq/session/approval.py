"""The last check of a block, before it goes to the rig."""

from collections.abc import Sequence

from stillear.acq.rigs.interface import Block
from stillear.acq.safety import dose
from stillear.acq.store import events
from stillear.acq.store.ledger import Account
from stillear.configs.rig import RigConfig
from stillear.dsp.core.condition import Condition


def approved(
    block: Block, conditions: Sequence[Condition], rig: RigConfig, rate_hz: float, account: Account | None
) -> events.Scheduled:
    """The event to log before the block plays. Raises Fault if it would take an ear over the day's dose."""
    each_time = {name: one for each in conditions for name, one in dose.by_group(each, rig).items()}
    rows = [(each.at, each.train, each.polarity) for each in block.presentations if each.train]
    given = sum((each_time[name] for _, name, _ in rows if name in each_time), dose.Dose())
    if account:
        account.charge(given)
    return events.Scheduled(
        presentations=rows,
        seconds=(block.stop - block.start) / rate_hz,
        dose_percent=given.test,
        other_dose_percent=given.other,
    )
