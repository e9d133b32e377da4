"""Leaving the caller's process as it was found."""

import gc
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from feederlab.core.methods.modules import loading_once

OBJECTS_PER_COLLECTION = 100_000


@contextmanager
def process_state_kept() -> Iterator[None]:
    """Some libraries add warning filters, or set up the root logger, when they are first used.

    Meanwhile garbage is collected less often, which would take a tenth of a run, and
    users' modules are loaded only once.
    """
    root, thresholds = logging.getLogger(), gc.get_threshold()
    level, handlers = root.level, list(root.handlers)
    gc.set_threshold(thresholds[0] and max(thresholds[0], OBJECTS_PER_COLLECTION))
    try:
        with warnings.catch_warnings(), loading_once():
            yield
    finally:
        gc.set_threshold(*thresholds)
        root.setLevel(level)
        root.handlers[:] = handlers
