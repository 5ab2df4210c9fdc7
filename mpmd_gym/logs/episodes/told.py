"""A log's notices: those in its columns, or ones made up to see what they would be worth."""

from typing import NamedTuple

import numpy as np

from mpmd_gym.logs.times.cells import Named
from mpmd_gym.logs.times.reader import Role, TimeReader
from mpmd_gym.support.errors import MpmdError
from mpmd_gym.support.text import named

_ISSUED = Role(
    moment="the moment of each notice",
    length="how long before its request each notice came",
    side=-1,
    noun="notice",
    wrong="at {row}, the notice is issued after its request",
    mended="the request is taken to have had no notice",
)
_DUE = Role("the moment at which each request was said to be due")


class Told(NamedTuple):
    """For each row, how long after its arrival its notice was issued and due; NaN if it had none.

    A row that never came has the moment at which it was due in the place of an arrival.
    """

    issued: np.ndarray
    due: np.ndarray
    is_false: np.ndarray


def check_arguments(notice: float | None, notice_at: object, due: object) -> None:
    if notice is not None and notice_at is not None:
        raise MpmdError(
            f"{named('notice')} makes notices up, and {named('notice_at')} reads them; give one"
        )
    if due is not None and notice_at is None:
        raise MpmdError(f"{named('due')} belongs to real notices; give {named('notice_at')} too")


def made_up(seconds: float, rows: int) -> Told:
    return Told(np.full(rows, -seconds), np.zeros(rows), np.zeros(rows, bool))


def read(times: TimeReader, notice_at: Named, due: Named | None) -> Told:
    """It gives the rows that never came their place among the reader's arrivals."""
    ledger = times.ledger
    arrival = times.arrivals.times.seconds
    after, issued = times.moments(notice_at, _ISSUED)
    error, expected = times.moments(due, _DUE) if due else (0 * arrival, np.nan * arrival)
    has_lead = ledger.kept & ~np.isnan(after)
    usual = np.median(after[has_lead]) if has_lead.any() else 0.0
    expected = np.where(np.isnan(expected), issued - usual, expected)
    is_false = times.arrivals.is_blank & ~np.isnan(issued)
    arrival[is_false] = np.maximum(expected, issued)[is_false]
    if unsaid := int((has_lead & np.isnan(error)).sum()):
        ledger.notes.append(f"{unsaid:,} notices have no due time, and get the usual lead")
    if not due:
        ledger.notes.append(
            f"warning: without {named('due')}, each notice tells its request's true time, which "
            "flatters the agents that listen"
        )
    ledger.notes.append(
        f"{has_lead.sum():,} rows had a notice, and {(is_false & ledger.kept).sum():,} more were "
        "announced and never came"
    )
    error = np.where(np.isnan(error), expected - arrival, error)
    return Told(np.where(is_false, issued - arrival, after), error, is_false)
