import pytest

from mpmd_gym import MpmdError
from mpmd_gym.support.formats import Format

THIRD = Format("list", [lambda data: {"items": data["item"]}, lambda data: data | {"more": 0}])


def test_old_files_pass_through_every_later_step():
    assert THIRD.upgrade("it", {"format": 1, "item": 7}) == {"items": 7, "more": 0}
    assert THIRD.upgrade("it", {"format": 2, "items": 7}) == {"items": 7, "more": 0}
    assert THIRD.upgrade("it", THIRD.stamp({"items": 7, "more": 1}, 3)) == {"items": 7, "more": 1}


@pytest.mark.parametrize(
    ("stored", "message"),
    [
        ({"format": 4}, "reads list files up to format 3; upgrade"),
        ({"format": 0}, "write it again"),
        ({"format": 1.5}, "write it again"),
        ({"format": True}, "no format number"),
        ([], "no format number"),
    ],
)
def test_other_numbers_are_refused(stored, message):
    with pytest.raises(MpmdError, match=message):
        THIRD.upgrade("it", stored)
