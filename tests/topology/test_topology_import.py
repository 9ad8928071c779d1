"""Each format gives the links that it holds, in a scenario that says what was left out."""

import gzip
import tomllib

import networkx as nx
import pytest

from lemcore.errors import InputError
from lemnet.topology import collect_at, grid, line, random_geometric, read_topology, scenario_text, tree

CHAIN = {("a", "b"), ("b", "a"), ("b", "c"), ("c", "b")}
K7 = """{"location": "made up", "channels": [11, 12], "node_count": 4}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2020-01-01T10:00:00.0,1,0,11,-70.5,0.9,100
2020-01-01T10:00:00.0,1,0,12,-80.5,0.6,100
2020-01-01T10:00:10.0,0,1,11,-60.5,1.0,100
2020-01-01T10:00:20.0,2,1,11,-90.5,0.05,100
2020-01-01T10:00:30.0,,1,11,-90.5,0.5,100
"""
GML = """graph [
  node [ id 0 label "hub" ]
  node [ id 1 label "Z&#252;rich" ]
  node [ id 2 label "twin" ]
  node [ id 3 label "twin" ]
  node [ id 4 label "island" ]
  edge [ source 0 target 1 ]
  edge [ source 1 target 0 ]
  edge [ source 1 target 1 ]
  edge [ source 1 target 2 pdr 0.5 ]
  edge [ source 2 target 3 ]
]
"""


@pytest.fixture
def imported(tmp_path):
    def imported(content, sink, min_pdr=0.1, **options):
        path = tmp_path / "network"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        text = scenario_text(collect_at(read_topology(path, **options), sink, min_pdr))
        comments = " ".join(row[2:] for row in text.splitlines() if row.startswith("#"))
        return tomllib.loads(text), comments

    return imported


def channels(scenario):
    return {(link["from"], link["to"]): link.get("channel") for link in scenario["links"]}


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("a b\nb c\n", {}),
        ("# a testbed\na\tb\n\nb\tc # upstairs\nb\ta\n", {}),
        ("source,target\na,b\nb,c\n", {}),
        ('Export\n"Weight";"From";"To"\n1,5;"a";"b"\n2;"b";"c"\n', {}),
        ("a b {'weight': 3}\nb c {}\n", {}),
        ("a -- b\nb -- c\n".encode("utf-16"), {}),
        ("first,second,cost\na,b,1\nb,c,2\n", {}),
        ("\n".join(nx.generate_graphml(nx.path_graph("abc"))), {}),
        ("\n".join(nx.generate_gml(nx.path_graph("abc"))), {}),
        ("a 0.1 0\nb 0.4 0\nc 0.7 0\n", {"reach": 0.3}),
        ("a 0,5 0\nb 1,5 0\nc 2,5 0\n", {"reach": 1}),
        ("x;y;name\n0;0;a\n3;4;b\n6;8;c\n", {"reach": 5}),
        ("# id x y z\na 0 0 0\nb 0 0 2\nc 0 0 4\n", {"reach": 3}),
        ("name,lat,lon\na,60,10\nb,60,10.001\nc,60,10.002\n", {"reach": 57}),
    ],
)
def test_every_format_gives_the_same_chain(imported, content, options):
    scenario, _ = imported(content, "c", **options)
    assert set(channels(scenario)) == CHAIN
    assert [(flow["from"], flow["to"]) for flow in scenario["flows"]] == [("a", "c"), ("b", "c")]


def test_loops_duplicates_twins_and_islands_are_mended_and_reported(imported):
    scenario, comments = imported(GML, "hub")
    assert list(scenario["nodes"]) == ["hub", "Zürich", "twin-2", "twin-3"]
    assert len(scenario["links"]) == 6
    assert channels(scenario)["twin-2", "Zürich"] == {"values": [1, 0], "probs": [0.5, 0.5]}
    for told in ("self-loops, at Zürich", "merged 1 ", "twin-2, twin-3", "island"):
        assert told in comments


def test_the_sink_goes_by_label_or_by_id(imported):
    assert imported(GML, "ZÜRICH")[0] == imported(GML, "1")[0]


def test_k7_delivery_ratios_become_channels_above_a_threshold(imported):
    scenario, comments = imported(gzip.compress(K7.encode()), "0")
    assert channels(scenario) == {("0", "1"): 1, ("1", "0"): {"values": [1, 0], "probs": [0.75, 0.25]}}
    assert "1 of 3 links" in comments
    assert "lack a source" in comments
    assert channels(imported(K7, "0", min_pdr=0)[0])["2", "1"]["probs"] == [0.05, 0.95]


def test_a_directed_list_keeps_only_what_reaches_the_sink(imported):
    scenario, comments = imported("src,dst,pdr\na,b,80%\nb,c,90%\n", "b", directed=True)
    assert channels(scenario) == {("a", "b"): {"values": [1, 0], "probs": [0.8, 0.2]}}
    assert "no route" in comments


def test_names_stay_text(imported):
    names = ['say "hi"', "a.b", "[links]", "back\\slash", "# 1", "x\nslots = 1", "n" * 300, "né 😀"]
    scenario, _ = imported("\n".join(nx.generate_graphml(nx.path_graph(names))), "a.b")
    assert list(scenario["nodes"]) == [*names[:5], "x slots = 1", "n" * 100, names[7]]
    assert scenario["slots"] > 1


@pytest.mark.parametrize(
    ("content", "sink", "options", "told"),
    [
        (GML, None, {}, "--sink, one of: hub"),
        (GML, "hob", {}, "did you mean 'hub'"),
        (GML, "twin", {}, "twin-2, twin-3"),
        (GML, "island", {}, "no node can reach"),
        (GML, "hub", {"reach": 5}, "leave --range out"),
        (GML[:-30], "hub", {}, "not valid GML"),
        ("<graphml><graph", "a", {}, "not valid GraphML"),
        (K7.replace("0.9,", "90,"), "0", {}, "line 3: the delivery ratio is 90"),
        ("1 2.5 3\n2 4.5 3\n", "1", {}, "give --range"),
        ("1 20 30\n2 40 35\n3 25 10\n", "1", {}, "give --range"),
        ("1 2.5 3\n2 4.5 3\n", "1", {"reach": 1}, "raise --range"),
        ("1 2.5 3\n2 4.5 3\n", "1", {"reach": float("nan")}, "above 0"),
        ("".join(f"{n} {n} 0\n" for n in range(400)), "1", {"reach": 1000}, "limit of 100,000"),
        ("one\ntwo\n", "one", {}, "no edges"),
        ('{"nodes": []}', "a", {}, "convert it"),
    ],
    ids=range(15),
)
def test_bad_input_is_refused_with_the_mend(imported, content, sink, options, told):
    with pytest.raises(InputError, match=told):
        imported(content, sink, **options)


def graph_of(text):
    return nx.DiGraph(list(channels(tomllib.loads(text))))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (line(5), nx.path_graph(5)),
        (grid(9), nx.grid_2d_graph(3, 3)),
        (grid(10, columns=5), nx.grid_2d_graph(2, 5)),
        (tree(11, branching=3), nx.full_rary_tree(3, 11)),
    ],
    ids=range(4),
)
def test_generated_shapes(text, expected):
    assert nx.is_isomorphic(graph_of(text), expected.to_directed())


@pytest.mark.parametrize("nodes", [2, 7, 300])
def test_a_random_network_is_whole_and_follows_its_seed(nodes):
    text = random_geometric(nodes, seed=4)
    assert len(graph_of(text)) == nodes
    assert nx.is_strongly_connected(graph_of(text))
    assert text == random_geometric(nodes, seed=4)
    assert nodes == 2 or graph_of(text).edges != graph_of(random_geometric(nodes, seed=5)).edges


@pytest.mark.parametrize("nodes", [1, 10**12])
def test_sizes_outside_the_limits_are_refused(nodes):
    with pytest.raises(InputError, match="nodes"):
        grid(nodes)
