"""The usual names of bidding zones, by their Energy Identification Codes and by what publishers call them."""

import re
from collections.abc import Collection
from typing import Final

from lastgate.tools._reading.grid import heading_key

_NAMES: Final = {
    "10YAT-APG------L": "AT", "10YBE----------2": "BE", "10YCA-BULGARIA-R": "BG", "10YCH-SWISSGRIDZ": "CH",
    "10YCZ-CEPS-----N": "CZ", "10Y1001A1001A82H": "DE-LU", "10YDK-1--------W": "DK1",
    "10YDK-2--------M": "DK2", "10Y1001A1001A39I": "EE", "10YES-REE------0": "ES", "10YFI-1--------U": "FI",
    "10YFR-RTE------C": "FR", "10YGB----------A": "GB", "10YGR-HTSO-----Y": "GR", "10YHR-HEP------M": "HR",
    "10YHU-MAVIR----U": "HU", "10Y1001A1001A59C": "IE", "10Y1001A1001A73I": "IT-North",
    "10YLT-1001A0008Q": "LT", "10YLV-1001A00074": "LV", "10YNL----------L": "NL", "10YNO-1--------2": "NO1",
    "10YNO-2--------T": "NO2", "10YNO-3--------J": "NO3", "10YNO-4--------9": "NO4",
    "10Y1001A1001A48H": "NO5", "10YPL-AREA-----S": "PL", "10YPT-REN------W": "PT", "10YRO-TEL------P": "RO",
    "10YCS-SERBIATSOV": "RS", "10Y1001A1001A44P": "SE1", "10Y1001A1001A45N": "SE2",
    "10Y1001A1001A46L": "SE3", "10Y1001A1001A47J": "SE4", "10YSI-ELES-----O": "SI", "10YSK-SEPS-----K": "SK",
    "10Y1001A1001A83F": "DE", "10Y1001A1001A63L": "DE-AT-LU",
}  # fmt: skip
SPELLINGS: Final = {name: name for name in _NAMES.values()} | {
    "GER": "DE-LU", "UK": "GB", "TEL": "RO", "IE(SEM)": "IE",
    "Deutschland/Luxemburg": "DE-LU", "Belgien": "BE", "Dänemark 1": "DK1", "Dänemark 2": "DK2",
    "Frankreich": "FR", "Niederlande": "NL", "Norwegen 2": "NO2", "Österreich": "AT", "Polen": "PL",
    "Schweden 4": "SE4", "Schweiz": "CH", "Tschechien": "CZ", "Italien (Nord)": "IT-North",
    "Slowenien": "SI", "Ungarn": "HU",
    "Germany/Luxembourg": "DE-LU", "Belgium": "BE", "Denmark 1": "DK1", "Denmark 2": "DK2",
    "France": "FR", "Netherlands": "NL", "Norway 2": "NO2", "Austria": "AT", "Poland": "PL",
    "Sweden 4": "SE4", "Switzerland": "CH", "Czech Republic": "CZ", "Northern Italy": "IT-North",
    "Slovenia": "SI", "Hungary": "HU",
}  # fmt: skip
BIDDING_ZONE: Final = re.compile(r"bzn[\W_]+", re.IGNORECASE)  # ENTSO-E writes `BZN|DK1`
_BY_KEY: Final = {heading_key(spelling): name for spelling, name in SPELLINGS.items()}
_ALSO: Final = {"DE-LU": "DE", "DE": "DE-LU"}


def usual_name(spelling: str) -> str:
    return _BY_KEY.get(heading_key(spelling), spelling)


def zone_name(area: str, declared: Collection[str]) -> str:
    """A market that declares a zone by its code keeps the code, and so does a code with no usual name."""
    if area in declared:
        return area
    mark = BIDDING_ZONE.match(area)
    name = usual_name(area[mark.end() :]) if mark else _NAMES.get(area.upper(), area)
    return _ALSO[name] if name not in declared and _ALSO.get(name) in declared else name
