"""What a column's name says about its content."""

import re
import unicodedata

_ID_WORDS = {
    "id",
    "ids",
    "uuid",
    "guid",
    "key",
    "code",
    "idx",
    "index",
    "zip",
    "zipcode",
    "postcode",
}
_LABEL_WORDS = {
    "no",
    "nr",
    "number",
    "unnamed",
    "zone",
    "node",
    "station",
    "stop",
    "area",
    "region",
    "district",
    "borough",
    "ward",
    "tract",
    "cell",
    "hub",
    "depot",
    "server",
    "shop",
    "store",
}
_TIME_PARTS = r"(hour|hr|minute|second|sec|day|weekday|dow|week|month|year|dayofweek|hourofday)s?"
_NOT_IDS = r"(bid|grid|mid|paid|rapid|valid|centroid|hybrid|solid|fluid|liquid|avoid)$"
_AXES = ("latitude|lat", "longitude|long|lon|lng")


def plain(name: str) -> str:
    """A name without its case, padding and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


def words(name: str) -> list[str]:
    """The words of a name such as pickupLat, PULocationID or from_node2, in lower case."""
    breaks = r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])|(?<=\D)(?=\d)|[\W_]+"
    return re.sub(breaks, " ", unicodedata.normalize("NFKC", name)).lower().split()


def is_id(name: str) -> bool:
    """Whether the column's numbers surely name things, and measure nothing."""
    parts = [word for word in words(name) if not word.isdecimal()]
    if not parts:
        return False
    if parts[-1] == "index" and len(parts) > 1:  # a skill index is a measure
        return False
    ends_in_id = parts[-1].endswith("id") and not re.search(_NOT_IDS, parts[-1])
    return parts[0] == "id" or parts[-1] in _ID_WORDS or ends_in_id


def may_be_id(name: str) -> bool:
    """Whether they are too likely to be names for the column to be guessed as a measure."""
    parts = [word for word in words(name) if not word.isdecimal()]
    return is_id(name) or bool(_LABEL_WORDS.intersection(parts[-1:]))


def is_time_part(name: str) -> bool:
    return any(re.fullmatch(_TIME_PARTS, word) for word in words(name))


def globe_axis(name: str) -> tuple[int, str] | None:
    """0 for a latitude and 1 for a longitude, with the rest of the name."""
    text = " ".join(words(name))
    for axis, names in enumerate(_AXES):
        pattern = rf"\b({names})\b|{names.split('|')[0]}|({names})$(?<!flat)(?<!along)"
        rest, found = re.subn(pattern, "", text)
        if found:
            return axis, plain(rest)
    return None


def leading_axis(name: str) -> int | None:
    """For a name with both axes, 0 if the latitude leads as in latlng, and 1 if it follows."""
    latitude, longitude = (f"(?:{each})" for each in _AXES)
    for axis, pattern in enumerate((latitude + longitude, longitude + latitude)):
        if re.search(pattern, plain(name)):
            return axis
    return None


def plane_axis(name: str) -> tuple[int, str] | None:
    """0, 1 or 2 for an x, a y or a z, with the rest of the name."""
    text = " ".join(words(name))
    for axis, names in enumerate(("x|xcoord|east|easting", "y|ycoord|north|northing", "z")):
        rest, found = re.subn(rf"\b({names})\b", "", text)
        if found:
            return axis, plain(rest)
    return None
