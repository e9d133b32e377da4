"""A case's homes with their drawn parameters, as a table."""

import json
from typing import Any

import pandas as pd

from feederlab.core.methods.binding import BOUND, plain_name
from feederlab.running.folders.provenance import stored_path
from feederlab.scenario.case import Case
from feederlab.scenario.population import Population
from feederlab.scenario.text.spelling import with_paths


def homes_table(case: Case, population: Population) -> pd.DataFrame:
    """The content of homes.csv."""
    rows, chances = [], case.users.acceptances(case.seed, case.circles)
    adopted = {name: own.adopters for g in case.groups for name, own in g.adopted.items()}
    for spec in population.homes:
        row: dict[str, Any] = {
            "home": spec.id,
            "name": spec.name,
            "group": spec.group,
            "bus": spec.bus,
        }
        row |= {"adopters": "+".join(adopted.get(spec.name, ()))} if case.adopters else {}
        row |= {
            "user_type": case.users.type_of(case.seed, spec.name),
            "acceptance": chances[spec.name],
        }
        row |= {"controller": plain_name(spec.control.controller)}
        for part, values in with_paths(
            spec.home.model_dump(exclude_none=True), stored_path
        ).items():
            row |= {f"{part}_{key}": _as_cell(value) for key, value in values.items()}
        rows.append(row)
    return pd.DataFrame(rows)


def _as_cell(value: Any) -> Any:
    if isinstance(value, str) and value in BOUND:
        return plain_name(value)
    return json.dumps(value) if isinstance(value, dict) else value
