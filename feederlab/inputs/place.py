"""Where on the earth a study lies, and how a clock relates to the sun there."""

import math
from datetime import datetime, timedelta
from typing import NamedTuple
from zoneinfo import ZoneInfo

EARTH_RADIUS_KM = 6371.0
HALF_YEAR_DAYS = 182  # whole weeks, so that weekdays stay


class Place(NamedTuple):
    """In degrees north and east."""

    latitude: float
    longitude: float

    def __str__(self) -> str:
        north, east = "NS"[self.latitude < 0], "EW"[self.longitude < 0]
        return f"{abs(self.latitude):.2f}° {north}, {abs(self.longitude):.2f}° {east}"

    def distance_km(self, other: "Place") -> float:
        """Along the great circle."""
        own, theirs = math.radians(self.latitude), math.radians(other.latitude)
        apart = math.radians(self.longitude - other.longitude)
        cosine = math.sin(own) * math.sin(theirs)
        cosine += math.cos(own) * math.cos(theirs) * math.cos(apart)
        return EARTH_RADIUS_KM * math.acos(max(-1.0, min(cosine, 1.0)))

    def hours_ahead_of_the_sun(self, zone: str, year: int) -> float:
        """Of that zone's clock without summer time, from -12 to 12."""
        offsets = (ZoneInfo(zone).utcoffset(datetime(year, month, 1)) for month in (1, 7))
        standard_hours = min(offset or timedelta() for offset in offsets) / timedelta(hours=1)
        return (standard_hours - self.longitude / 15 + 12) % 24 - 12
