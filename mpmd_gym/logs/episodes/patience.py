"""How long each of a log's requests is willing to wait."""

import numpy as np

from mpmd_gym.logs.times.cells import Named
from mpmd_gym.logs.times.reader import Role, TimeReader
from mpmd_gym.support.text import counted, named

_ROLE = Role(
    moment="the time at which each request gives up",
    length="how long each request will wait",
    side=1,
    noun="patience",
    wrong="the patience in {label} is {seconds:g} s at {row}",
    mended="it is taken as 0",
)
_MANY_ZEROS = 0.2  # of the rows, with which a patience of 0 may stand for none


def read(times: TimeReader, wanted: Named, gave_up: np.ndarray | None) -> np.ndarray:
    """Seconds: infinite for a row with no value, and for any not among those who `gave_up`."""
    ledger = times.ledger
    seconds, _ = times.moments(wanted, _ROLE, gave_up)
    zeros = int((seconds[ledger.kept] == 0).sum())
    if gave_up is not None:
        ledger.notes.append(
            f"only the {(gave_up & ledger.kept).sum():,} rows that gave up have a patience"
        )
    elif zeros > _MANY_ZEROS * ledger.kept.sum():
        ledger.notes.append(
            f"warning: with a patience of 0 in {counted(zeros)}, many give up at once; if that "
            f"means that they never did, name those who did with {named('gave_up')}"
        )
    return np.where(np.isnan(seconds), np.inf, seconds)
