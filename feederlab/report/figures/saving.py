"""A figure as a file for a paper or a slide."""

from pathlib import Path
from typing import TYPE_CHECKING

from feederlab.core.errors import InputError, RunError
from feederlab.core.process_state import process_state_kept
from feederlab.core.safe_writing import write

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

FORMATS = ("pdf", "svg", "png")
PNG_SCALE = 3  # about 300 dots an inch


@process_state_kept()
def save(figure: "Figure", path: str | Path, width: int = 800, height: int | None = None) -> Path:
    """Write it as PDF, SVG or PNG, by the path's ending. Sizes are in pixels, at 96 an inch.

    It needs the extra `figures`, and Chrome or Chromium.
    """
    path = Path(path)
    if (kind := path.suffix.lower().removeprefix(".")) not in FORMATS:
        raise InputError.of(str(path), "names no format. End it in .pdf, .svg or .png.")
    try:
        import kaleido
        from kaleido.errors import ChromeNotFoundError
    except ModuleNotFoundError as error:
        raise RunError("saving needs kaleido. Install feederlab with the extra figures.") from error
    options = {"format": kind, "width": width, "height": height or figure.layout.height or 400}
    options["scale"] = PNG_SCALE if kind == "png" else 1
    try:  # MathJax would be fetched from the web, and would read a name between dollar signs
        content = kaleido.calc_fig_sync(figure, opts=options, kopts={"mathjax": False})
    except ChromeNotFoundError as error:
        raise RunError("saving needs Chrome or Chromium. Install one of them.") from error
    write(path, content)
    return path
