"""Whatever the bytes, a reader gives a result or an MpmdError."""

import gzip
import json
from contextlib import suppress

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from test_logs import SAVED
from test_places import geojson
from test_times import SPELLINGS

import mpmd_agents
from mpmd_agents.policies.pretrained import FOLDER
from mpmd_agents.training.settings import Settings, merged
from mpmd_gym import Instance, MpmdError, workload

PIECES = [
    *',;\t\n"[]{}:-.#~<\0',
    "\r\n",
    "1e999",
    "nan",
    "null",
    "9" * 25,
    "é",
    "POINT (",
    "[]",
    "{}",
]
LOG = pl.DataFrame({"time": [0, 1], "zone": [7, 8]})
INSTANCE = workload("MBPMD-Tree-v0", points=3, requests=2, penalty=1).sample(0).to_dict()
READERS = {
    "log": (
        lambda path: workload(path, wait_cost=1).scored(1, 0),
        [*(SAVED[name] for name in SAVED if name != "pgn"), geojson({"time": 0}, {"time": 1})],
    ),
    "places": (
        lambda path: workload(LOG, places=path, at="zone", wait_cost=1).scored(1, 0),
        [
            "id,lat,lon\n7,40 N,3\n8,41,3\n",
            "7,POINT (1 2)\n8,POINT (3 4)\n",
            geojson({"id": 7}, {"id": 8}),
        ],
    ),
    "graph": (
        lambda path: workload(LOG, graph=path, at="zone", wait_cost=1).scored(1, 0),
        [
            "from,to,length\n7,8,2\n8,9,1\n",
            "7 8 {'weight': 2}\n8 9 {}\n",
            "<END OF METADATA>\n~\tinit_node\tterm_node\tlength\t;\n\t7\t8\t2\t;\n",
            '<graphml xmlns="http://graphml.graphdrawing.org/xmlns"><key id="w" for="edge" '
            'attr.name="length" attr.type="double"/><graph><node id="7"/><node id="8"/>'
            '<edge source="7" target="8"><data key="w">2</data></edge></graph></graphml>',
        ],
    ),
    "instance": (Instance.load, [json.dumps(INSTANCE)]),
    "policy": (mpmd_agents.load, [(FOLDER / "signed.npz").read_bytes()]),
    "settings": (
        lambda path: Settings.of(merged(path, {}, {})),
        ['algo = "a2c"\nfrom = "x"\nsteps = 9\n[hyper]\ngamma = 0.9\n'],
    ),
}


@st.composite
def damaged(draw, samples):
    sample = draw(st.sampled_from(samples))
    content = sample if isinstance(sample, bytes) else sample.encode()
    for _ in range(draw(st.integers(1, 3))):
        at = draw(st.integers(0, len(content)) | st.integers(0, 60))
        piece = draw(st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=3))
        content = content[:at] + piece + content[at + draw(st.sampled_from([0, 1, 4, 10**6])) :]
    return content


@pytest.mark.parametrize("kind", READERS)
@settings(max_examples=150)
@given(data=st.data())
def test_any_bytes(tmp_path_factory, kind, data):
    read, samples = READERS[kind]
    noise = st.binary(max_size=60)
    path = tmp_path_factory.getbasetemp() / "fuzzed"
    path.write_bytes(
        data.draw(damaged(samples) | damaged(samples) | noise | noise.map(gzip.compress))
    )
    try:
        assert read(path) is not None
    except MpmdError as error:
        assert str(error) and "\n" not in str(error)


@settings(max_examples=100)
@given(
    st.lists(
        damaged([each for cells in SPELLINGS.values() for each in cells] + ["23:59"]),
        min_size=2,
        max_size=4,
    )
)
def test_any_times(cells):
    frame = pl.DataFrame({"time": [cell.decode(errors="replace") for cell in cells], "x": 1.5})
    with suppress(MpmdError):
        log = workload(frame, time="time", at="x", wait_cost=1)
        assert len(log) + log.skipped_rows == len(cells) and log.scored(1, 0).notes
