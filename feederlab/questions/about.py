"""What an answer rests on, as its record stores it."""

import hashlib
from collections.abc import Iterable, Mapping
from pathlib import Path

from feederlab.core.errors import InputError, Problem
from feederlab.core.notes import Note, as_texts
from feederlab.core.text import sha256
from feederlab.core.types import Json
from feederlab.questions.periods import OWN, cases_in, notes_on
from feederlab.questions.reacting import described, reacts
from feederlab.running.folders.provenance import input_files, provenance, scenario_text
from feederlab.scenario.case import Case
from feederlab.scenario.study import Study


def require_networks(study: Study, cases: Iterable[Case]) -> None:
    if any(case.grid.load() is None for case in cases):
        message = "a single bus has no limits. Choose a network."
        raise InputError(study.source, [Problem("grid.source", message)])


def about(
    study: Study,
    case: Case,
    periods: Mapping[str, Json],
    further_notes: Iterable[Note] = (),
    file: Path | None = None,
) -> Json:
    """Everything that can be wrong with the case in these periods shows here, before any run."""
    notes = list(case.notes)
    if OWN not in periods:
        inner = cases_in(study, case.name, periods).values()
        notes = [*(note for own in inner for note in own.notes), *notes_on(case)]
    known, scenario = provenance(case), scenario_text(case)
    hashes = {"scenario": hashlib.sha256(scenario.encode()).hexdigest()}
    hashes |= known["input_sha256"]
    for path in [*map(Path, input_files(case)), *([file] if file else [])]:
        if (digest := sha256(path)) not in hashes.values():
            hashes[path.name] = digest
    drawn = {name for swap in case.siting.movable.swaps for name in swap.homes}
    return {
        "periods": periods,
        "control": described(case),
        "reacts": reacts(case),
        "three_phase": case.three_phase,
        "homes": case.homes,
        "drawn_homes": len(drawn.intersection(case.circles[0])),
        **as_texts([*notes, *further_notes]),
        "scenario": scenario,
        "input_sha256": hashes,
        "versions": known["versions"],
    }
