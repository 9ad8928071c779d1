"""Where nodes stand, for drawings."""

import math

from lemnet.readers.topologies.geometry import EARTH_RADIUS
from lemnet.scenario.keys.nodes import GlobeKeys
from lemnet.scenario.keys.schema import ScenarioKeys
from lemnet.scenario.keys.table import BadKey


def positions(keys: ScenarioKeys) -> list[tuple[float, float] | None]:
    """Latitude and longitude become metres east and north of the first node that has them."""
    given = {name: node.position for name, node in keys.nodes.items()}
    globe = [position for position in given.values() if isinstance(position, GlobeKeys)]
    metres = math.radians(EARTH_RADIUS)
    narrowing = math.cos(math.radians(sum(place.lat for place in globe) / max(len(globe), 1)))
    placed: list[tuple[float, float] | None] = []
    for name, position in given.items():
        if isinstance(position, GlobeKeys):
            east = (position.lon - globe[0].lon + 180) % 360 - 180
            placed.append((east * narrowing * metres, (position.lat - globe[0].lat) * metres))
        elif position and globe:
            problem = (
                "other nodes have a latitude and longitude; write this as { lat = 48.1, lon = 11.6 } too"
            )
            raise BadKey(problem, "nodes", name, "position")
        else:
            placed.append((float(position[0]), float(position[1])) if position else None)
    return placed
