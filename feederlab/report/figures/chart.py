"""A figure as the plain data that plotly.js draws.

plotly's own classes check each property, which takes many times as long as all else in a report.
So only a figure that a user asks for becomes one of them.
"""

import json
import math
from base64 import b64encode
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from feederlab.core.types import Json


@dataclass
class Chart:
    """Its keys are plotly's, in full: `line={"color": ...}`, never `line_color`."""

    layout: Json
    data: list[Json] = field(default_factory=list)

    def add(self, type: str = "scatter", panel: int = 1, **trace: Any) -> None:
        axes = {f"{xy}axis": f"{xy}{panel}" for xy in "xy" if panel > 1}
        self.data.append({"type": type, **trace, **axes})

    def axis(self, xy: str, panel: int = 1, title: str = "", **settings: Any) -> "Chart":
        name = f"{xy}axis{panel if panel > 1 else ''}"
        titled = {"title": {"text": title}} if title else {}
        return self.set(**{name: self.layout.get(name, {}) | titled | settings})

    def set(self, **layout: Any) -> "Chart":
        self.layout |= layout
        return self

    def to_json(self) -> str:
        """With angle brackets escaped, so that no name can end the script that holds it."""
        text = json.dumps(_plain({"data": self.data, "layout": self.layout}), separators=(",", ":"))
        return text.replace("<", r"\u003c").replace(">", r"\u003e")


def _plain(value: Any) -> Any:
    """An array of numbers becomes one of plotly.js's typed arrays, which are short."""
    if isinstance(value, np.ndarray | pd.Series | pd.Index):
        if (array := np.asarray(value)).dtype.kind not in "fiu":
            return _plain(array.tolist())
        kind = "f4" if array.dtype == np.float32 else "f8"
        shape = {"shape": ", ".join(map(str, array.shape))} if array.ndim > 1 else {}
        content = b64encode(array.astype(f"<{kind}").tobytes()).decode()
        return {"dtype": kind, "bdata": content, **shape} if array.size else []
    if isinstance(value, dict):
        return {key: _plain(own) for key, own in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(own) for own in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value
