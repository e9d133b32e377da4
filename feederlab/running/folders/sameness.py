"""Whether stored results are those of the study at hand, so that it may go on with them."""

import json
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from feederlab.core.errors import InputError
from feederlab.core.methods.binding import Given, methods_in
from feederlab.core.types import Json
from feederlab.results.storage import files
from feederlab.results.storage.records import DamageError, read_contents, read_summary
from feederlab.results.stored import CaseResults, release_of
from feederlab.running.folders.provenance import (
    input_hashes,
    scenario_digest,
    scenario_text,
    stored_path,
    this_release,
    users_files,
)
from feederlab.scenario import upgrade
from feederlab.scenario.case import Case
from feederlab.scenario.study import Study
from feederlab.scenario.text.spelling import with_paths


def is_stored_in(folder: Path, case: Case, study: Study) -> bool:
    """Also if nothing is stored yet. Raises InputError if a lost scenario.toml leaves it open."""
    if not any((folder / name).exists() for name in (files.SCENARIO, files.SUMMARY)):
        return True
    stored, hashes = CaseResults(folder).scenario, None
    of_this_release = stored.get(upgrade.KEY) == files.FORMAT_VERSION
    with suppress(DamageError):
        summary = read_summary(folder)
        hashes, of_this_release = summary.get("input_sha256"), release_of(summary) == this_release()
    if not of_this_release:
        return Candidates([case], study).include(stored, hashes or {})
    if read_contents(folder).get("scenario") not in (None, scenario_digest(case)):
        return False  # the stored file may be the very one that was edited and is run
    return stored == tomllib.loads(scenario_text(case)) and hashes in (None, input_hashes(case))


class Candidates:
    """Cases of today, among which the scenarios of an older release are looked for.

    With `any_seed`, a scenario may differ in its seed.
    """

    def __init__(self, cases: Iterable[Case], study: Study, any_seed: bool = False) -> None:
        self._study, self._ignored = study, {"seed": 0} if any_seed else {}
        self._cases = [(case, self._tables(case)) for case in cases]
        self._paths = {stored_path(p): p for case, _ in self._cases for p in users_files(case)}
        self._filled: dict[str, Json | None] = {}

    def _tables(self, case: Case) -> Json:
        tables: Json = tomllib.loads(scenario_text(case)) | self._ignored
        tables["grid"].pop("placement_order", None)  # it follows from the study's other cases
        return tables

    def include(self, stored: Json, hashes: Mapping[str, str]) -> bool:
        """A stored scenario states the defaults of its time, which the user's file does not."""
        for case, today in self._cases:
            if stored.get("cases") != today["cases"] or _own_methods(stored) != _own_methods(today):
                continue  # before any module is loaded
            if self._with_todays_defaults(upgrade.without_former_defaults(stored, today)) == today:
                now = input_hashes(case)
                modules = [name for name in hashes if name.endswith(".py") and name in now]
                if all(hashes[name] == now[name] for name in modules):
                    return True
        return False

    def _with_todays_defaults(self, stored: Json) -> Json | None:
        if (key := json.dumps(stored, default=str)) not in self._filled:
            self._filled[key] = None
            with suppress(InputError, KeyError):  # a file that today's cases do not read
                tables = with_paths(stored, self._paths.__getitem__)
                (case,) = Study(tables, folder=self._study.folder).cases()
                self._filled[key] = self._tables(case)
        return self._filled[key]


def _own_methods(tables: Json) -> set[Given]:
    return {method for _, method in methods_in(tables)}
