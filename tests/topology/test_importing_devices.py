"""With a radio, a topology becomes real devices, whose links lose what was measured or modelled."""

import tomllib

import pytest

import lemnet
from lemnet.cli.data import import_topology
from lemnet.scenario.advice.advise import advise
from lemnet.topology import grid, line, random_geometric, tree

PLACED = """graph [
  node [ id 0 label "a" Latitude 48.0 Longitude 11.0 ]
  node [ id 1 label "b" Latitude 48.0005 Longitude 11.0 ]
  node [ id 2 label "c" ]
  edge [ source 0 target 1 ]
  edge [ source 0 target 2 pdr 0.4 ]
  edge [ source 1 target 2 ]
]
"""


@pytest.fixture
def imported(tmp_path, capfd):
    def imported(content, **options):
        (tmp_path / "network").write_text(content)
        import_topology(str(tmp_path / "network"), sink="a", **options)
        return tomllib.loads(capfd.readouterr().out)

    return imported


def towards_a(scenario):
    return {link["from"]: link["delivery"] for link in scenario["links"] if link["to"] == "a"}


@pytest.mark.parametrize(
    ("content", "options", "deliveries"),
    [
        ("from,to,pdr,rssi\nb,a,0.7,-60\n", {"radio": "cc2420"}, {"b": 0.7}),
        # 40.05 + 30 log10(50) is 91.02 dB. Nothing is heard at 100 m.
        ("name,x,y\na,0,0\nb,30,40\nc,60,80\n", {"radio": "cc2420"}, {"b": 0.7468}),
        ("name,x,y\na,0,0\nb,30,40\n", {"radio": "cc2420", "exponent": 2}, {"b": 1}),
        ("from,to,distance (m)\nb,a,50\n", {"radio": "nrf52840"}, {"b": 0.7468}),
        ("from,to,length_km\nb,a,0.05\nc,a,n/a\n", {"radio": "cc2420"}, {"b": 0.7468, "c": 0.9}),
        # A CC2650 sends 5 dBm, which a gain lacks and a measured signal has.
        ("from,to,gain\nb,a,-95\n", {"radio": "cc2650"}, {"b": 0.86}),
        ("from,to,rssi\nb,a,-95\n", {"radio": "cc2650"}, {"b": 0.234}),
        ("from,to,rssi\nb,a,-124\n", {"radio": "lora"}, {"b": 0.4986}),
        (PLACED, {"radio": "cc2420"}, {"b": 0.6664, "c": 0.4}),
    ],
)
def test_delivery_is_measured_or_else_modelled(imported, content, options, deliveries):
    assert towards_a(imported(content, **options)) == pytest.approx(deliveries, abs=2e-4)


@pytest.mark.parametrize("radio", [None, "cc2420"])
def test_positions_are_kept(imported, radio):
    assert lemnet.load(imported("a 1 2\nb 4.5 6\n", reach=10, radio=radio)).positions == [(1, 2), (4.5, 6)]
    a, b, c = lemnet.load(imported(PLACED, radio=radio)).positions
    assert (a, b, c) == ((0, 0), pytest.approx((0, 55.6), abs=0.1), None)


def test_links_that_are_too_long_for_the_radio_are_not_kept(imported):
    with pytest.raises(lemnet.InputError, match="reach of cc2420"):
        imported("from,to,distance\nb,a,500\n", radio="cc2420")


def test_a_node_named_like_every_node_does_not_silence_the_others(imported):
    assert len(lemnet.load(imported("a *\n* b\n", radio="lora")).network.flows) == 2


@pytest.mark.parametrize(
    ("shape", "radio"), [(line, "lora"), (grid, "cc2420"), (tree, "cc2650"), (random_geometric, "nrf52840")]
)
def test_a_generated_network_needs_no_advice_and_delivers(shape, radio):
    tables = tomllib.loads(shape(6, radio=radio))
    assert advise(lemnet.load(tables)) == []
    assert lemnet.simulate(tables, slots=400, set={"policy.name": "shortest"})["delivery"] > 0.95
