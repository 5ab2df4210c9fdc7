"""How long each of a log's requests is willing to wait."""

import numpy as np

from mpmd_gym.logs.times.reader import Named, Role, TimeReader
from mpmd_gym.support.errors import MpmdError

_ROLE = Role("the time at which each request gives up", "how long each request will wait", 1)


def read(times: TimeReader, wanted: Named, gave_up: np.ndarray | None) -> np.ndarray:
    """Seconds: infinite for a row with no value, and for any not among those who `gave_up`."""
    ledger = times.ledger
    (seconds, _) = times.moments(wanted, _ROLE)
    if gave_up is not None:
        seconds = np.where(gave_up, seconds, np.nan)
        ledger.notes.append(
            f"only the {(gave_up & ledger.kept).sum():,} rows that gave up have a patience"
        )
    for row in np.flatnonzero(ledger.kept & (seconds < 0)):
        raise MpmdError(
            f"the patience in {ledger.table.listing(wanted.columns)} is {seconds[row]:g} s at "
            f"{ledger.table.row_word} {ledger.lines[row]}; it must be 0 or more, or empty for one "
            "who never gives up"
        )
    return np.where(np.isnan(seconds), np.inf, seconds)
