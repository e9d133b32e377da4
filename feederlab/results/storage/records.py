"""The JSON files that say what a result folder holds, read with a check and in today's keys."""

import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from types import UnionType

from feederlab.core.errors import InputError
from feederlab.core.types import Json
from feederlab.results.storage import files
from feederlab.results.storage.upgrade import upgraded_hosting, upgraded_summary

RUN_AGAIN = "Restore it, or repeat the run with --resume, which simulates this case anew."
KEPT = "A file that you have edited is kept under another name."
REMEDIES = {
    **dict.fromkeys((files.HOMES, files.GRID, files.LIMITS), f"{RUN_AGAIN} {KEPT}"),
    files.STUDY: "Restore it, or repeat the run with --resume, which keeps the cases' results.",
    files.SCENARIO: "Restore it, or repeat the run with --overwrite "
    f"(a sweep with --resume). {KEPT}",
    files.STATION: "Restore it, or remove its folder and repeat the command with --resume.",
    files.SWEEP: "Restore it, or run the sweep again into another folder.",
    files.YEAR: "Restore it, or repeat the command into another folder.",
    files.HOSTING: "Restore it, or run the search again into another folder.",
    **dict.fromkeys(
        (files.ROOM, files.REQUESTS, files.CALIBRATION, files.REINFORCEMENT, files.PORTFOLIO),
        "Restore it, or repeat the command into another folder.",
    ),
}
NUMBER = int | float
# What every release has written, as far as all readers need it.
REQUIRED: Mapping[str, Mapping[str, type | UnionType]] = {
    files.STUDY: {"name": str, "cases": list},
    files.SWEEP: {"name": str, "keys": list, "seeds": list, "points": list, "variants": dict},
    files.HOSTING: {"name": str, "device": str | None, "years": list, "searches": list}
    | dict.fromkeys(("cases", "settings"), dict),
    files.YEAR: {"name": str, "study": str, "start": str, "cases": list, "seeds": dict},
    files.ROOM: {"name": str, "method": str, "cases": dict},
    files.REQUESTS: {"name": str, "method": str, "cases": dict},
    files.REINFORCEMENT: {"name": str, "study": str, "cases": dict},
    files.PORTFOLIO: {"name": str, "stations": list, "question": dict},
    files.STATION: {"holds": str, "doubts": list},
    files.CALIBRATION: {"name": str, "levels": dict, "errors": dict, "series": dict},
    files.SUMMARY: {"complete": bool, "start": str, "timezone": str, "groups": dict}
    | dict.fromkeys(("steps", "planned_steps", "unconverged_steps", "events"), int)
    | dict.fromkeys(("step_minutes", "losses_kwh", "no_load_losses_kwh", "net_cost_eur"), NUMBER)
    | dict.fromkeys(("broken_limits_hours", "outside_limits_hours", "mean_rounds"), NUMBER)
    | dict.fromkeys(("peak_import_kw", "peak_export_kw", "min_voltage_pu"), NUMBER | None)
    | dict.fromkeys(("max_voltage_pu", "max_line_loading_percent"), NUMBER | None),
}
SINCE_FORMAT_2 = {files.SUMMARY: {"holds": str, "doubts": list, "parts": dict}}
OF_A_CASE = {"notes": list, "seed": int, "homes": int, "weather": dict, "versions": dict}
OF_A_CASE |= {"input_sha256": dict, "unbalanced": bool}  # a station's summary has the figures alone
FOLDER_NAME = re.compile(r"\w[\w-]*")


class DamageError(InputError):
    """A file of the results that is not as its run left it."""

    @classmethod
    def at(cls, path: Path, fault: str) -> InputError:
        return cls.of(str(path), f"{fault}. {REMEDIES.get(path.name, RUN_AGAIN)}")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Whatever goes wrong in this block is a fault of the file."""
    try:
        yield
    except FileNotFoundError as error:
        raise DamageError.at(path, "is missing") from error
    except PermissionError as error:
        raise InputError.of(str(path), "may not be read. Ask its owner for access.") from error
    except (OSError, ValueError, LookupError, TypeError, RecursionError) as error:
        reason = " ".join(str(error).split())[:200]
        raise DamageError.at(path, f"is damaged ({reason})") from error


def _read(path: Path) -> Json:
    with reading(path):
        record = files.read_json(path)
        if not (isinstance(record, dict) and type(record.get("format_version")) is int):
            raise ValueError("it names no format_version")
        if record["format_version"] > files.FORMAT_VERSION:
            message = "written by a newer feederlab. Upgrade to read it."
            raise InputError.of(str(path.parent), message)
        newer = SINCE_FORMAT_2.get(path.name, {}) if record["format_version"] > 1 else {}
        _require(record, {**REQUIRED[path.name], **newer})
    return record


def _require(record: Json, kinds: Mapping[str, type | UnionType]) -> None:
    for key, kind in kinds.items():
        if not isinstance(record.get(key, ...), kind):
            raise ValueError(f"{key} is missing or wrong")


def read_summary(folder: Path) -> Json:
    summary = _read(path := folder / files.SUMMARY)
    with reading(path):
        _require(summary, OF_A_CASE if (folder / files.SCENARIO).exists() else {})
        return upgraded_summary(summary, has_network(folder, summary))


def has_network(folder: Path, summary: Json) -> bool:
    if summary["steps"] > summary["unconverged_steps"]:
        return summary["min_voltage_pu"] is not None
    return (folder / files.GRID).exists()


def read_record(folder: Path, name: str, what: str) -> Json:
    """The file that says what a folder holds."""
    path = folder / name
    if not path.is_file():
        if name == files.STUDY and case_folders(folder):
            raise DamageError.at(path, "is missing")
        raise InputError.of(str(folder), f"holds no {what}. Give the folder that it wrote.")
    record = _read(path)
    with reading(path):
        if name == files.STUDY and not all(map(FOLDER_NAME.fullmatch, record["cases"])):
            raise ValueError("one of its cases cannot name a folder")
        return upgraded_hosting(record) if name == files.HOSTING else record


def checksum(text: str) -> int:
    return zlib.crc32(text.encode())


def read_contents(folder: Path) -> Json:
    """What a run wrote at its beginning. Empty if that record is lost, and in format 1."""
    with suppress(OSError, ValueError, TypeError):
        return dict(files.read_json(folder / files.CONTENTS))
    return {}


def check_unchanged(path: Path) -> None:
    """Raises ValueError for a file of a case that differs from what contents.json says of it."""
    written = read_contents(path.parent).get("crc32", {}).get(path.name)
    if written not in (None, checksum(path.read_text(encoding="utf-8"))):
        raise ValueError("it is not as the run wrote it")


def case_folders(folder: Path) -> list[str]:
    """The names of those that a run has written, whatever study.json says."""
    found = (path.parent for path in sorted(folder.glob(f"*/{files.SCENARIO}")))
    return [
        place.name
        for place in found
        if FOLDER_NAME.fullmatch(place.name)
        and all((place / name).exists() for name in (files.SUMMARY, files.HOMES))
    ]
