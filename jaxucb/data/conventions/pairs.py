"""Which two variables are the velocity, and what their components follow."""

import itertools
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from jaxucb.data.names import COMPONENTS, PREFERRED
from jaxucb.errors import InputError

Attributes = Mapping[str, Any]
Variables = Mapping[str, Attributes]

_STANDARD = {
    "eastward_sea_water_velocity": "northward_sea_water_velocity",
    "surface_eastward_sea_water_velocity": "surface_northward_sea_water_velocity",
    "sea_water_x_velocity": "sea_water_y_velocity",
    "x_sea_water_velocity": "y_sea_water_velocity",
    "eastward_wind": "northward_wind",
    "x_wind": "y_wind",
    "surface_geostrophic_eastward_sea_water_velocity": "surface_geostrophic_northward_sea_water_velocity",
}
_USUAL = {
    **{f"{start}_u": f"{start}_v" for start in ("water", "air", "wind")},
    **{f"u{end}": f"v{end}" for end in ("", "o", "a", "as", "10", "10m", "wnd", "wind", "_wind", "grd")},
    **{f"u{end}": f"v{end}" for end in ("vel", "_velocity", "cur", "gos", "total")},
    **{"u_eastward": "v_northward", "u_east": "v_north", "vx": "vy", "ewct": "nsct", "vozocrtx": "vomecrty"},
    **_STANDARD,
}
# Tried on names and standard names when the above find nothing: the pattern of u, and the name of its v.
_RARER = [
    (r"u(o?grd_.+|ogrd|-component_of_(?:wind|current).*|\d+m?|oce|os|_?surf?|_?curr?(?:ent)?|_?comp|bar)", r"v\1"),
    (r"(u|vel|velocity|umean)([:_ ]?)0", r"\g<1>\g<2>1"),
    (r"(u|v|vel|velocity)([:_ ]?)x", r"\1\2y"),
    (r"x([-_ ]velocity|_wind.*)", r"y\1"),
    (r"(ss|vel_?|current_|surf_)u", r"\1v"),
    (r"((?!.*(?:ice|stokes)).*)east((?:ward)?_(?:sea_water_)?(?:velocity|wind|current)(?:_assuming.*)?)", r"\1north\2"),
    (r"(.*sea_water_)x(_velocity)", r"\1y\2"),
    (r"sozocrtx", "somecrty"),
]
# The last resort: a long name that says which way it points, and is not that of another quantity.
_OTHER = r"(?!.*(?:(?<![a-z])ice|seaice|stokes|wave|err|std|anomal|bias|uncert))"
_LOOSE = [
    (rf"{_OTHER}(.*){of_u}(.*(?:velocity|wind|current)s?)", rf"\1{of_v}\2")
    for of_u, of_v in (("east", "north"), ("zonal", "meridional"))
]
_SPEED = re.compile(r"(wind|current|sea_water|water)?[_ ]?(speed|spd)(_?10m?)?|[wc]spd|ws|si10|ff|wind_\d+mabove.*")
_DIRECTION = re.compile(
    r"(wind|current|sea_water(_velocity)?|water)?[_ ]?((to|from)[_ ])?dir(ection)?([_ ](to|from))?(_?10m?)?"
    r"|direction_of_sea_water_velocity|[wc]dir(10|_\d+mabove.*)?|wd|dd"
)
_ALONG_GRID = re.compile(
    r"\bgrid (relative|east|x\b)|relative to (the )?(model )?grid|along (the )?(model )?(grid|x\b|i\b)|\bi axis"
)


class Names(NamedTuple):
    """A variable's two names, in lower case."""

    standard: str
    own: str


def _names(name: str, attributes: Attributes) -> Names:
    return Names(str(attributes.get("standard_name", "")).strip().lower(), name.lower())


def _partners(text: str, patterns: Sequence[tuple[str, str]] = (*_RARER, *_LOOSE)) -> set[str]:
    return {match.expand(partner) for pattern, partner in patterns if (match := re.fullmatch(pattern, text))}


def may_be_velocity(name: str, attributes: Attributes) -> bool:
    """Whether it is a component, a speed or a direction, by its names alone."""
    for text in _names(name, attributes):
        guesses = {
            text.replace("north", "east"),
            text.replace("meridional", "zonal"),
            text.replace("somecrty", "sozocrtx"),
        }
        for of_v, of_u in ("vu", "yx", "10"):
            guesses |= {text[:at] + of_u + text[at + 1 :] for at, letter in enumerate(text) if letter == of_v}
        rarer = _partners(text) or any(text in _partners(guess) for guess in guesses)
        if rarer or text in (*_USUAL, *_USUAL.values()) or _SPEED.fullmatch(text) or _DIRECTION.fullmatch(text):
            return True
    return False


def find_pairs(of_u: Variables, of_v: Variables) -> list[tuple[str, str]]:
    """The likeliest pairs. Standard names count before usual ones, but a wind must not hide a current that has none."""
    pairs = {(u, v): (_names(u, of_u[u]), _names(v, of_v[v])) for u, v in itertools.product(of_u, of_v)}

    def matching(patterns: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
        return [
            pair
            for pair, (u, v) in pairs.items()
            if v.standard in _partners(u.standard, patterns) or v.own in _partners(u.own, patterns)
        ]

    standard = [pair for pair, (u, v) in pairs.items() if _STANDARD.get(u.standard) == v.standard]
    # Where variables share a standard name, as uo and uos do, their own names pair them.
    named = [(u, v) for u, v in standard if v.lower() in {_USUAL.get(u.lower()), *_partners(u.lower())}]
    standard = [pair for pair in standard if pair in named or not any(set(pair) & set(other) for other in named)]
    if any("wind" not in _names(u, of_u[u]).standard for u, _ in standard):
        return [(u, v) for u, v in standard if f"{u}s" in of_u] or standard  # uo has the surface of uos, and more
    usual = [pair for pair, (u, v) in pairs.items() if pair in standard or _USUAL.get(u.own) == v.own]
    polar = [
        pair for pair, (u, v) in pairs.items() if any(map(_SPEED.fullmatch, u)) and any(map(_DIRECTION.fullmatch, v))
    ]
    preferred = [(u, v) for u, v in usual if of_u[u].get(PREFERRED)]
    if usual == standard:  # all are winds
        preferred += [(u, v) for u, v in usual if of_u[u].get("GRIB_shortName") == "10u"]
    return preferred or usual or matching(_RARER) or polar or matching(_LOOSE)


def direction_sense(speed: str, name: str, attributes: Attributes) -> int | None:
    """1 for the direction that a flow goes to, -1 for the one that it comes from, and None for no direction at all."""
    texts = _names(name, attributes)
    if not any(map(_DIRECTION.fullmatch, texts)) and not str(attributes.get("units", "")).lower().startswith("deg"):
        return None
    for text in (*texts, str(attributes.get("long_name", "")).lower()):
        words = set(re.findall(r"[a-z]+", re.sub(r"(from|to) (true |magnetic )?north", "", text)))
        if ("from" in words) != bool(words & {"to", "toward", "towards"}):
            return -1 if "from" in words else 1
    about = f"{' '.join(texts)} {speed.lower()}"
    if re.search(r"current|water|\bc(dir|spd)", about):
        return 1
    if re.search(r"wind|\b(wdir|wd|dd|wspd)", about):
        return -1
    raise InputError(
        f"Is {name} where the flow goes to, or where it comes from? Rename it direction_to or direction_from."
    )


def components_of(name: str, attributes: Attributes) -> str | None:
    """ "earth" or "grid", if the file says. GRIB's flag outranks the standard name, which converters add blindly."""
    if COMPONENTS in attributes:
        return attributes[COMPONENTS]
    if (flag := str(attributes.get("GRIB_uvRelativeToGrid", ""))) in ("0", "1"):
        return "grid" if flag == "1" else "earth"
    for text in (attributes.get("standard_name", ""), attributes.get("long_name", ""), name):
        words = re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(text)).lower())
        if _ALONG_GRID.search(" ".join(words)):
            return "grid"
        if {"east", "eastward", "eastwards", "ueast", "zonal"} & set(words):
            return "earth"
        if {"x", "xi"} & set(words):
            return "grid"
    return None
