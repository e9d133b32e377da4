"""The values and seeds of a sweep, as a user gives them."""

import re
import tomllib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import tomli_w

from feederlab.core.errors import InputError, Problem, suggest
from feederlab.core.methods.binding import plain_name
from feederlab.scenario.text.document import parse_assignments
from feederlab.scenario.text.spelling import respelled

MOST_RUNS = 20_000


def check_size(runs: int) -> None:
    if runs > MOST_RUNS:
        message = f"too many runs; values times cases times seeds may be {MOST_RUNS:,}. Split it."
        raise InputError.of("sweep", message)


def parse_axes(assignments: Iterable[str]) -> dict[str, list[Any]]:
    """Lists by dotted key from `KEY=A,B,C`. Values are TOML, and text needs no quotes."""
    axes, problems = dict[str, list[Any]](), []
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if key in axes:
            problems.append(Problem(key, "is given twice. List all its values at once."))
        elif key and (values := _listed(text)):
            axes[key] = values
        else:
            problems.append(Problem(assignment, "not KEY=A,B,C. Write, say, time.days=1,2."))
    if problems:
        raise InputError("--vary", problems)
    return axes


def _listed(text: str) -> list[Any]:
    with suppress(tomllib.TOMLDecodeError):
        values = tomllib.loads(f"values = [{text}]")["values"]
        return list(values[0] if len(values) == 1 and isinstance(values[0], list) else values)
    parts = (text[1:-1] if text[:1] + text[-1:] == "[]" else text).split(",")
    if not all(map(str.strip, parts)):
        return []
    return [parse_assignments([f"value={part}"])["value"] for part in parts]


def parse_seeds(text: str) -> int | list[int]:
    """A number of seeds, or a list of them with ranges, such as `1-3,7`."""
    if re.fullmatch(r"\s*\d{1,9}\s*", text):
        return int(text)
    seeds: list[int] = []
    for part in text.removesuffix(",").split(","):
        found = re.fullmatch(r"\s*(\d{1,18})\s*(?:(?:-|\.\.)\s*(\d{1,18})\s*)?", part)
        if not (found and 0 <= int(found[2] or found[1]) - int(found[1]) <= MOST_RUNS):
            message = f"{text!r} is not allowed. Give a number of seeds, or list them as 1-3,7."
            raise InputError.of("--seeds", message)
        seeds += range(int(found[1]), int(found[2] or found[1]) + 1)
        check_size(len(seeds))
    return seeds


def checked_seeds(seeds: int | Iterable[int]) -> list[int]:
    """A number of them counts from 0."""
    given: list[Any] = []
    if isinstance(seeds, int):
        given = list(range(min(seeds, MOST_RUNS + 1)))
    elif isinstance(seeds, Iterable):
        given = list(islice(seeds, MOST_RUNS + 1))
    if not given or not all(isinstance(seed, int | np.integer) and seed >= 0 for seed in given):
        raise InputError.of("--seeds", "give one seed or more, each a whole number from 0.")
    if len(set(given)) < len(given):
        raise InputError.of("--seeds", "a seed is given twice, which would narrow the intervals.")
    return [int(seed) for seed in given]


def checked_axes(vary: Mapping[str, Any]) -> dict[str, dict[str, Any]]:
    """By key, each value by its label."""
    axes, problems = {}, []
    for key, given in vary.items():
        listed = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
        values = list(islice(given, MOST_RUNS + 1)) if listed else []
        check_size(len(values))
        axes[key] = _by_label(values)
        if str(key).lower().rpartition(".")[2].strip() == "seed":
            problems.append(Problem(key, "has an option of its own, --seeds."))
        elif not values:
            problems.append(Problem(key, "needs a list of one value or more."))
        elif len(axes[key]) < len(values):
            problems.append(Problem(key, "has a value twice. Give each once."))
    if problems:
        raise InputError("--vary", problems)
    return axes


def checked_baseline(against: Mapping[str, Any], axes: dict[str, dict[str, Any]]) -> dict[str, str]:
    """By key, the label of the value against which differences are taken."""
    labels = {}
    for key, value in against.items():
        if key not in axes:
            raise InputError.of("--against", f"{key} is not varied. {suggest(key, axes)}")
        found = [text for text, own in axes[key].items() if own == value or text == label(value)]
        if not found:
            known = ", ".join(list(axes[key])[:20])
            raise InputError.of("--against", f"{label(value)} is no value of {key}. Give {known}.")
        labels[key] = found[0]
    return labels


def _by_label(values: list[Any]) -> dict[str, Any]:
    """Classes from one function have one name, so the later ones get a number."""
    labelled: dict[str, Any] = {}
    for number, value in enumerate(values, start=1):
        text = label(value)
        is_namesake = isinstance(value, type) and labelled.get(text, value) is not value
        labelled[f"{text} ({number})" if is_namesake else text] = value
    return labelled


def label(value: Any) -> str:
    """As a scenario file would have it, on one line."""
    if isinstance(value, type):
        return plain_name(value)
    if isinstance(value := respelled({"name": value})["name"], dict):
        return "{" + ", ".join(f"{key} = {label(own)}" for key, own in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(label, value))}]"
    with suppress(TypeError):
        return value if isinstance(value, str) else tomli_w.dumps({"v": value})[4:].strip()
    return str(value)
