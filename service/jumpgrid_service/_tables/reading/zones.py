"""Time zones as people name them: EST, Eastern Time, London or Asia/Tokyo."""

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

_ABBREVIATIONS_BY_HOURS_EAST = {
    -8: "PST",
    -7: "MST PDT",
    -6: "CST MDT",
    -5: "EST CDT",
    -4: "EDT",
    -3: "BRT",
    0: "Z UTC GMT",
    1: "BST CET MEZ",
    2: "CEST MESZ EET",
    3: "EEST MSK",
    5.5: "IST",
    8: "HKT SGT",
    9: "JST KST",
    10: "AEST",
    11: "AEDT",
}
# These follow summer time.
_NAMES_BY_ZONE = {
    "America/New_York": "ET, Eastern, New York, NY, NYC, Toronto",
    "America/Chicago": "CT, Central, Chicago",
    "America/Denver": "MT, Mountain",
    "America/Los_Angeles": "PT, Pacific",
    "America/Sao_Paulo": "Sao Paulo",
    "Europe/London": "London, UK, British",
    "Europe/Berlin": "Central European, Central Europe, Frankfurt, Berlin, Paris, Amsterdam, Zurich",
    "Europe/Athens": "Eastern European",
    "Asia/Kolkata": "India, Mumbai",
    "Asia/Hong_Kong": "Hong Kong",
    "Asia/Shanghai": "China, Shanghai, Beijing",
    "Asia/Singapore": "Singapore",
    "Asia/Seoul": "Korea, Seoul",
    "Asia/Tokyo": "Japan, Tokyo",
    "Australia/Sydney": "Australian Eastern, Sydney",
    "UTC": "Coordinated Universal, Greenwich Mean",
}
_HOURS_EAST = {name: hours for hours, names in _ABBREVIATIONS_BY_HOURS_EAST.items() for name in names.split()}
_ZONES = {name.upper(): zone for zone, names in _NAMES_BY_ZONE.items() for name in names.split(", ")}
_LONGEST_ABBREVIATION = 4
_NAME = re.compile(
    rf"(?<![^\W\d])(?:(?P<region>[A-Z][A-Za-z]+(?:/[A-Z][A-Za-z_]+){{1,2}})|"
    rf"(?i:(?P<name>{'|'.join(sorted([*_HOURS_EAST, *_ZONES], key=len, reverse=True))})"
    r"(?: (?:standard|daylight|summer))?(?: time)?))(?![^\W\d])"
)


def _is_meant(match: re.Match[str]) -> bool:
    """In lower case, an abbreviation may be a word, as the French `et` is, unless no other word follows it."""
    name = match["name"] or ""
    return (
        len(name) > _LONGEST_ABBREVIATION
        or name == name.upper()
        or not re.search(r"[^\W\d]", match.string[match.end() :])
    )


def split_zone(text: str) -> tuple[tzinfo | None, str]:
    """The zone that the text names, if any, and the rest of the text."""
    if not (match := next(filter(_is_meant, _NAME.finditer(text)), None)):
        return None, text
    name, rest = (match["name"] or "").upper(), f"{text[: match.start()]} {text[match.end() :]}"
    if name in _HOURS_EAST:
        return timezone(timedelta(hours=_HOURS_EAST[name])), rest
    try:
        return ZoneInfo(match["region"] or _ZONES[name]), rest
    except (ZoneInfoNotFoundError, OSError):
        return None, text
