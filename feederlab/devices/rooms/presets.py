"""Buildings from the literature, as the nodes of an RC network."""

from feederlab.core.types import Json

INNER_SURFACE = 0.13  # m² K/W
OUTER_SURFACE = 0.04


def _node(capacity_kwh_per_k: float, kw_per_k: dict[str, float], **more: float) -> Json:
    links = {other: round(value, 5) for other, value in kw_per_k.items()}
    return {"capacity_kwh_per_k": capacity_kwh_per_k, "kw_per_k": links, **more}


def _two_node() -> Json:
    """Hidalgo Rodríguez (2020), equations 2.5 and 2.6 with table 2.2."""
    return {
        "air": _node(1.35, {"outdoor": 1 / 4.21, "mass": 1 / 0.6}, solar_m2=1.0, heated=True),
        "mass": _node(11.2, {}, solar_m2=1.0),
    }


def _two_room() -> Json:
    """The layout of Hidalgo Rodríguez (2020), appendix B, which gives no values.

    Two rooms of 70 m², each with a roof and three outer walls with windows, share a wall.
    """

    def shell(room: str, area_m2: float, u_value: float) -> dict[str, float]:
        outside = 1 / u_value - INNER_SURFACE
        return {room: area_m2 / INNER_SURFACE / 1e3, "outdoor": area_m2 / outside / 1e3}

    nodes: Json = {}
    for number in (1, 2):
        room = f"room{number}"
        windows, ventilation = 9 * 2.8, 37.0  # W/K
        nodes[room] = _node(0.061, {"outdoor": (windows + ventilation) / 1e3}, solar_m2=1.2)
        nodes[room]["heated"] = True
        nodes[f"roof{number}"] = _node(2.7, shell(room, 70, 0.6))
        for side in "abc":
            nodes[f"wall{number}{side}"] = _node(1.75, shell(room, 18.8, 1.0), solar_m2=0.4)
    between = 21.8 / INNER_SURFACE / 1e3
    return nodes | {"partition": _node(1.0, {"room1": between, "room2": between})}


def _four_node() -> Json:
    """Fink et al. (2015), equations 10 and 11, which give no values but the insulation.

    A detached house with 5 m² K/W in its 130 m² of wall, 80 of roof and 70 of floor.
    """
    wall, roof, floor, windows, air = 130, 80, 70, 25 * 1.2, 70.0
    outdoor = (roof / 5 + windows + air) / 1e3
    zone = {"outdoor": outdoor, "floor": floor / 0.17e3, "inner_wall": wall / INNER_SURFACE / 1e3}
    return {
        "zone": _node(1.0, zone, gains_kw=0.4, heated=True),
        "floor": _node(4.0, {"ground": floor / 5e3}),
        "inner_wall": _node(6.0, {"outer_wall": wall / 5e3}),
        "outer_wall": _node(5.5, {"outdoor": wall / OUTER_SURFACE / 1e3}),
    }


def _one_node() -> Json:
    """The one-zone house of EN ISO 13790: 140 m² of its medium class of mass.

    Its losses give the 16,120 kWh a year of a refurbished house from the 1960s, at 18.5 °C
    in northern Germany.
    """
    return {"zone": _node(6.4, {"outdoor": 0.28}, solar_m2=4.0, gains_kw=0.45, heated=True)}


PRESETS = {
    "one-node": _one_node,
    "two-node": _two_node,
    "four-node": _four_node,
    "two-room": _two_room,
}
