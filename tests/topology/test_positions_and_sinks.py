"""Positions keep their unit and their names in every format, and a network may have several sinks."""

import json
import math
import tomllib

import networkx as nx
import pytest

import lemnet
from lemnet.cli.data import import_topology

PLACES = {"gw": (-33.87, -70.54), "barn": (-33.88, -70.55), "well": (-33.89, -70.56)}


@pytest.fixture
def imported(tmp_path, capfd):
    def imported(content, sink="gw", **options):
        (tmp_path / "nodes").write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
        import_topology(str(tmp_path / "nodes"), sink=sink, **{"radio": "lora"} | options)
        return tomllib.loads(capfd.readouterr().out)

    return imported


def lines(head, row, foot=""):
    rows = (
        row.format(name=name, lat=lat, lon=lon, s=-lat, w=-lon, n=n, minutes=round(-lat % 1 * 60, 1))
        for n, (name, (lat, lon)) in enumerate(PLACES.items())
    )
    return "\n".join([head, *rows, foot])


def graph(**names):
    made = nx.path_graph(PLACES)
    for name, (lat, lon) in PLACES.items():
        made.nodes[name].update({names["lat"]: lat, names["lon"]: lon})
    return "\n".join(nx.generate_graphml(made))


def features(key):
    return {
        "features": [
            {
                "properties": {"volts": 3.1 + lat / 100, key: name},
                "geometry": {"type": "Point", "coordinates": [lon, lat]},
            }
            for name, (lat, lon) in PLACES.items()
        ]
    }


ON_THE_GLOBE = {
    "a prefix": lines("name,gps_lat,gps_lon", "{name},{lat},{lon}"),
    "joined words": lines("siteLongitude,siteLatitude,site,alt,kind", "{lon},{lat},{name},400,a"),
    "german": lines("Name;Breitengrad;Längengrad", "{name};{lat};{lon}"),
    "decimal commas and a total": lines(
        "name;lat;lon", "{name};{lat:.3f};{lon:.3f}", "Total;-101;-211"
    ).replace(".", ","),
    "called x and y": lines("site,serial,st_x,st_y", "{name},aa0{n},{lon},{lat}"),
    "under any heading": lines("name,first,second", "{name},{lat},{lon}"),
    "under none": lines("", "{name} {lat} {lon}"),
    "hemispheres": lines("name,lat,lon", "{name},{s} S,{w}°W"),
    "minutes": lines("name,lat,lon", "{name},33°{minutes}'S,{lon}"),
    "kml": lines(
        '<?xml version="1.0"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document><name>Site</name><Folder>',
        "<Placemark><name>{name}</name><Point><coordinates>\n{lon},{lat}</coordinates></Point></Placemark>",
        "<Placemark><name>path</name><LineString><coordinates>1,2 3,4</coordinates></LineString></Placemark>"
        "</Folder></Document></kml>",
    ),
    "gpx": lines(
        '<gpx xmlns="http://www.topografix.com/GPX/1/1">',
        '<wpt lat="{lat}" lon="{lon}"><name>{name}</name></wpt>',
        '<trk><trkseg><trkpt lat="1" lon="2"/></trkseg></trk></gpx>',
    ),
    "a mesh's nodes": {
        f"!a{n}": {
            "num": n,
            "user": {"id": f"!a{n}", "longName": name},
            "position": {"latitude": lat, "longitude": lon},
        }
        for n, (name, (lat, lon)) in enumerate(PLACES.items())
    },
    "nested objects": [
        {"device": name, "gps": {"lat": lat, "lng": lon}} for name, (lat, lon) in PLACES.items()
    ],
    "a list under any name": {
        "site": "farm",
        "devices": [{"id": name, "lat": a, "lon": o} for name, (a, o) in PLACES.items()],
    },
    "geojson with an id": features("device_id"),
    "geojson with any property": features("sensor"),
    "a graph's x and y": graph(lat="y", lon="x"),
    "a graph's prefix": graph(lat="geo_lat", lon="geo_lon"),
}


@pytest.mark.parametrize("form", ON_THE_GLOBE)
def test_degrees_are_degrees_and_names_are_kept(imported, form):
    nodes = imported(ON_THE_GLOBE[form])["nodes"]
    assert {
        name: (node["position"]["lat"], node["position"]["lon"]) for name, node in nodes.items()
    } == PLACES


@pytest.mark.parametrize(
    ("content", "options", "metres"),
    [
        ("name,x (km),y (km)\ngw,0,0\nb,1.2,1.6\n", {}, 2000),
        ("name,x_km,y_km,z_m\ngw,0,0,0\nb,1.2,0,500\n", {}, 1300),
        ("name,x,y\ngw,0 km,0 km\nb,1.2 km,1600 m\n", {}, 2000),
        ("name,X [feet],Y [feet]\ngw,0,0\nb,300,400\n", {}, 152.4),
        ("name,pos_x_cm,pos_y_cm\ngw,0,0\nb,30,40\n", {}, 0.5),
        ("name,easting,northing\ngw,465000,5247000\nb,465300,5247400\n", {}, 500),
        ("gw 0 0\nb 0.3 0.4\n", {"unit": "km"}, 500),
        ("gw 10.1 5.1\nb 10.4 5.5\n", {"unit": "m"}, 0.5),
        ("name,x (km),y (km)\ngw,0,0\nb,1.2,1.6\n", {"reach": 2.1, "radio": None}, 2000),
    ],
    ids=range(9),
)
def test_x_and_y_become_metres(imported, content, options, metres):
    assert math.dist(
        *(node["position"] for node in imported(content, **options)["nodes"].values())
    ) == pytest.approx(metres)


@pytest.mark.parametrize(
    ("content", "options", "told"),
    [
        ("name,x (km),y (km)\ngw,0,0\nb,2,0\n", {"radio": "cc2420"}, "the nearest is 2,000 m away"),
        ("name,x (km),y (km)\ngw,0,0\nb,2,0\n", {"reach": 100}, "--range is in km"),
        (ON_THE_GLOBE["a prefix"], {"reach": 100, "radio": None}, "the nearest is 1,445 m away"),
        (ON_THE_GLOBE["called x and y"], {"reach": 0.02, "radio": None}, "give --unit"),
        ("gw 0 0\nb 0.03 0.04\n", {}, "only 0.04 m wide; give --unit"),
        ("site,serial,a,b,c\ngw,aa,1,2,x\nb,bb,3,4,y\n", {}, "no two of its lines would share a node"),
        ('<?xml version="1.0"?><!-- <graphml> --><osm version="0.6"/>', {}, "XML of the kind <osm>"),
        ('<gpx><trk><trkseg><trkpt lat="1" lon="2"/></trkseg></trk></gpx>', {}, "tracks are not nodes"),
        ("<kml><Placemark>", {}, "not valid KML"),
        ('<!DOCTYPE kml [<!ENTITY a "aa">]><kml>&a;</kml>', {}, "not valid KML"),
    ],
    ids=range(10),
)
def test_what_makes_no_sense_is_refused(imported, content, options, told):
    with pytest.raises(lemnet.InputError, match=told):
        imported(content, **options)


def test_a_sink_goes_by_its_id_too(imported):
    assert imported(ON_THE_GLOBE["a mesh's nodes"], "!a1")["nodes"]["barn"]["mains"]


@pytest.mark.parametrize("radio", [None, "cc2420"])
def test_with_several_sinks_each_island_reports_to_its_own(imported, radio):
    tables = imported("a g1\nb a\nc g2\nd e\n", ["g1", "g2", "g1"], radio=radio)
    assert list(tables["nodes"]) == ["a", "g1", "b", "c", "g2"]
    assert {tuple(flow["to"]) for flow in tables["flows"]} == {("g1", "g2")}
    flows = lemnet.simulate(tables, slots=60, set={"policy.name": "shortest"})["flows"]
    assert {flow["from"] for flow in flows if flow["delivered"]} == {"a", "b", "c"}
