"""columns.json, by which a case's folder explains itself: its part of the catalogue."""

import json
from dataclasses import replace
from pathlib import Path

from feederlab.core.types import Json
from feederlab.results.catalogue import Catalogue
from feederlab.results.catalogue.entries import Indicator
from feederlab.results.storage import files
from feederlab.results.storage.records import checksum, reading
from feederlab.results.storage.upgrade import catalogue_of_format_1


def write_catalogue(folder: Path, catalogue: Catalogue, summary: Json) -> None:
    """A key of the summary that the catalogue lacks is a count of a user's method."""
    counts = {
        key: Indicator(key, meaning="The total of a method's count", how="count", topic="methods")
        for key in summary
        if key not in catalogue.indicators
    }
    content = replace(catalogue, indicators={**catalogue.indicators, **counts}).to_json(summary)
    content["crc32"] = checksum(json.dumps(content))
    files.write_within(folder, files.COLUMNS, files.json_text(content))


def read_catalogue(folder: Path, summary: Json) -> Catalogue:
    if summary["format_version"] == 1:
        return catalogue_of_format_1()
    with reading(path := folder / files.COLUMNS):
        content = dict(files.read_json(path))
        if content.pop("crc32", None) != checksum(json.dumps(content)):
            raise ValueError("it is not as the run wrote it")
        return Catalogue.from_json(content)
