import json

import networkx as nx
import numpy as np
import polars as pl
import pytest

from mpmd_gym import Instance, MpmdError, workload

DEGREE = 6371.0088 * np.pi / 180  # of latitude, in km
TWO_ZONES = "time,zone\n0,7\n1,8\n"


@pytest.fixture
def read(tmp_path):
    def read(log, **options):
        """The distance between the first two rows, and the notes."""
        for name, content in (options | {"log": log}).items():
            if name in ("log", "places", "graph") and isinstance(content, str):
                (tmp_path / name).write_text(content)
                options[name] = tmp_path / name
        episodes = workload(options.pop("log"), wait_cost=1, **options).scored(1, 0)
        instance = episodes.instances[0]
        return instance.metric.distance(*instance.point[:2]), " ".join(episodes.notes)

    return read


def square(lon, lat):
    corners = [(-1, -1), (1, -1), (1, 1), (0, 1), (-1, 1), (-1, -1)]
    return {"type": "Polygon", "coordinates": [[[lon + x / 8, lat + y / 8] for x, y in corners]]}


def geojson(*properties):
    features = [
        {"type": "Feature", "properties": each, "geometry": square(-74, 40 + i)}
        for i, each in enumerate(properties)
    ]
    return json.dumps({"type": "FeatureCollection", "features": features}, indent=1)


@pytest.mark.parametrize(
    ("log", "options"),
    [
        ("time,lat,lon\n0,40 N,74.5 W\n1,41°0'0\"N,-74.5\n".replace('0"N', "0″N"), {}),
        ("time,lat,lon\n0,S 0.5,E 30\n1,0°30'N,30°\n", {}),
        ("time,where\n0,POINT (-74 40)\n1,SRID=4326;POINT(-74 41)\n", {}),
        ("time,Y,X\n0,40.5,-74.5\n1,41.5,-74.5\n", {"norm": "great-circle"}),
        ("time,ride_id,lon,lat\n0,1,-74,40\n1,2,-74,41\n", {}),
        (geojson({"time": 0}, {"time": 1}), {}),
        (TWO_ZONES, {"places": geojson({"area": 3, "zone_id": 7}, {"area": 5, "zone_id": 8})}),
        (TWO_ZONES, {"places": "id,Shape_Area,the_geom\n7,1,POINT (-74 40)\n8,2,POINT (-74 41)\n"}),
        (TWO_ZONES, {"places": "OBJECTID,lat,lon,zone_id\n8,9,9,1\n7,40,3,7\n1,41,3,8\n"}),
        (
            TWO_ZONES,
            {
                "places": "a,b,n,e\n8,7,40,3\n7,8,41,3\n",
                "place_id": "b",
                "place_at": "n,e",
                "norm": "great-circle",
            },
        ),
    ],
)
def test_degrees_give_kilometres(read, log, options):
    assert read(log, **options)[0] == pytest.approx(DEGREE)


def test_the_two_ends_of_a_trip_add_up(tmp_path):
    trips = pl.DataFrame(
        {"time": [0, 1], "a_lon": 3, "a_lat": [40, 41], "b_lat": [50, 52], "b_lon": 9}
    )
    instance = workload(trips, at="a_lon,a_lat,b_lat,b_lon", wait_cost=1).scored(1, 0).instances[0]
    assert instance.to_dict()["format"] == 2
    assert Instance.from_dict(instance.to_dict()).metric.distance(0, 1) == pytest.approx(3 * DEGREE)


@pytest.mark.parametrize(
    ("graph", "options", "said"),
    [
        (
            "link_id,from_node_id,to_node_id,length\n7,7,9,2\n8,9,8,3\n",
            {},
            "from_node_id, to_node_id",
        ),
        ("u,v,key,travel_time\n7,9,0,2\n9,8,0,3\n", {}, "from travel_time"),
        ("km,A,B\n2,7,9\n3,9,8\n", {}, "from km"),
        ("lanes,target,source,dist_m\n1,7,9,2\n1,9,8,3\n", {}, "source, target"),
        ("7 9 2\n9 8 3\n", {}, "from 1, 2, and the lengths are taken from 3"),
        ("7.0e+00 9.0e+00 2.0e+00\n9 8E+00 3\n", {}, "from 1, 2"),
        ("0 7 9 2\n1 9 8 3\n", {"edge_ends": "2,3", "edge_length": 4}, "from 2, 3"),
        (
            "from,to,lanes\n7,1,9\n1,2,9\n2,3,9\n3,4,9\n4,8,9\n",
            {"edge_length": "none"},
            "counts as 1",
        ),
        (
            '[{"from": 7, "to": 9, "weight": 2}, {"from": 9, "to": 8, "weight": 3}]',
            {},
            "from weight",
        ),
        (
            "<NUMBER OF NODES> 3\n<END OF METADATA>\n\n~ \tInit node \tTerm node \tCapacity "
            "\tLength \tFree Flow Time \t;\n\t7\t9\t900\t2\t6\t;\n\t9\t8\t900\t3\t6\t;\n",
            {},
            "from Length",
        ),
        (nx.Graph([(7, 8, {"metres": 5, "osmid": 9})]), {}, "from metres"),
    ],
)
def test_edges_are_read_by_name_and_the_columns_are_said(read, graph, options, said):
    distance, notes = read(TWO_ZONES, graph=graph, **options)
    assert distance == 5 and said in notes


@pytest.mark.parametrize(
    ("log", "options", "question"),
    [
        ("time,request_id,stop\n0,700,City\n1,737,Port\n", {}, "no column looks like the place"),
        ("time,PULocationID\n0,7\n1,8\n", {"at": "PULocationID"}, "holds ids"),
        (TWO_ZONES, {}, "no column looks like the place"),
        ("time,X,Y\n0,-74.01,40.7\n1,-73.98,40.76\n", {}, "may be degrees"),
        ("time,lat\n0,40.7\n1,40.8\n", {}, "cannot be a place on the globe"),
        ("time,lat,lon,fare\n0,40,3,1\n1,41,3,2\n", {"at": "lat,lon,fare"}, "no other column"),
        (
            TWO_ZONES,
            {"places": "zone,perimeter,size\n7,1,2\n8,3,4\n"},
            "place_at: perimeter | size",
        ),
        (
            TWO_ZONES,
            {"places": "old_id,new_id,x,y\n7,8,0,0\n8,7,3,4\n"},
            "place_id: old_id | new_id",
        ),
        (TWO_ZONES, {"graph": "from,to,lanes\n7,8,2\n"}, "edge_length: lanes | none"),
        (TWO_ZONES, {"graph": "from,to,length,weight\n7,8,2,3\n"}, "edge_length: length | weight"),
        (TWO_ZONES, {"graph": "100 7 8\n101 8 9\n102 9 7\n"}, "edge_ends: 1,2 | 2,3"),
        (TWO_ZONES, {"graph": "0 7 9 2\n1 9 8 3\n"}, "edge_ends"),
        (TWO_ZONES, {"graph": "from,to,length\n7,9,\n9,8,\n"}, "line 2 of"),
        (TWO_ZONES, {"places": "lon,lat,id\n3,40,\n3,41,\n"}, "no column left for the ids"),
        (TWO_ZONES, {"graph": "from,to,length\n7,8,2\n8,9,far\n9,7,1\n7,6,1\n"}, "line 3 of"),
    ],
)
def test_what_is_unclear_gets_a_question(read, log, options, question):
    with pytest.raises(MpmdError) as caught:
        read(log, **options)
    assert question in str(caught.value)


def test_a_bad_row_among_the_places_is_named(read):
    places = "id,lat,lon\n7,40,3\n8,41,3\n9,40.7-73.9\n"
    _, notes = read(TWO_ZONES + "2,9\n3,10\n", places=places)
    assert (
        "'40.7-73.9' at line 4 of" in notes and "skipped 1 row with a zone that is not in" in notes
    )
    assert "the ids are taken from id, and the places from lat, lon" in notes
