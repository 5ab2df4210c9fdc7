"""Notices and periods in logs."""

import pytest

from mpmd_gym import MpmdError, workload

LOG = """time,rating,told,due
2025-06-01 10:01:40,1500,2025-06-01 10:01:00,2025-06-01 10:01:30
2025-06-01 10:02:00,1600,,
,1700,2025-06-01 10:01:50,2025-06-01 10:02:10
2025-06-01 10:02:20,1520,2025-06-01 10:02:05,2025-06-01 10:02:25
2025-06-01 10:02:40,1610,,
"""


def read(tmp_path, text=LOG, **options):
    (path := tmp_path / "log.csv").write_text(text)
    scored = workload(path, time="time", at="rating", wait_cost=2, **options).scored(None, 0)
    return scored.instances[0], " ".join(scored.notes)


def test_real_notices_and_a_row_that_never_came(tmp_path):
    instance, notes = read(tmp_path, notice_at="told", due="due")
    notices, start = instance.notices, instance.time[0]
    assert len(instance) == 4 and notices.request.tolist() == [0, -1, 2]
    assert (notices.issued - start).tolist() == [-80, 20, 50]
    assert (notices.due - start).tolist() == [-20, 60, 90]
    assert instance.metric.position[notices.point].tolist() == [1500, 1700, 1520]
    assert "1 more were announced and never came" in notes and "flatters" not in notes
    assert "flatters" in read(tmp_path, notice_at="told")[1]


def test_a_notice_after_its_request_is_refused(tmp_path):
    with pytest.raises(MpmdError, match="line 2, the notice is issued after its request"):
        read(tmp_path, LOG.replace("10:01:00", "10:01:50"), notice_at="told", due="due")


def test_made_up_notices_are_exact(tmp_path):
    instance, _ = read(tmp_path, notice=30)
    assert (instance.notices.due == instance.time).all()
    assert (instance.notices.issued == instance.time - 60).all()


def test_a_period_keeps_the_clock(tmp_path):
    instance, _ = read(tmp_path, period="hour")
    assert instance.period == 7_200 and (instance.time % 7_200).tolist() == [200, 240, 280, 320]
