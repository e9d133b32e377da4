"""Stands in for a simulator that runs as a service, and passes mosaik's calls on to it.

mosaik's own proxy only logs a remote error, and waits for ever for a process that has died.
"""

import base64
import socket
from collections.abc import Mapping
from typing import Any

import mosaik_api_v3

from feederlab.core.methods.authorship import release
from feederlab.simulators.links import Links


class Relay(mosaik_api_v3.Simulator):
    """`files` are those that the simulator may read, and `modules` the hashes of users' code."""

    def __init__(
        self,
        links: Links,
        link: socket.socket,
        model: str,
        files: Mapping[str, bytes],
        modules: Mapping[str, str],
    ) -> None:
        super().__init__({"type": "time-based", "models": {}})  # type: ignore[no-untyped-call]
        self._links, self._link, self._model = links, link, model
        encoded = {path: base64.b64encode(content).decode() for path, content in files.items()}
        self._sent = {"files": encoded, "modules": modules, "version": release()}

    def init(self, sid: str, time_resolution: float = 1.0, **timing: Any) -> Any:
        self.meta = self._call("init", sid, time_resolution=time_resolution, **timing)
        if self._model not in self.meta["models"]:
            raise self._links.fault(self._link, f"serves {', '.join(self.meta['models'])} instead")
        if (version := self.meta.get("feederlab", "0.1.0")) != release():
            what = f"has feederlab {version}, and this run {release()}. Install the same for both"
            raise self._links.fault(self._link, what)
        return self.meta

    def create(self, num: int, model: str, **given: Any) -> Any:
        return self._call("create", num, model, **given, **self._sent)

    def step(self, time: int, inputs: Any, max_advance: int) -> Any:
        return self._call("step", time, inputs, max_advance)

    def get_data(self, outputs: Any) -> Any:
        return self._call("get_data", outputs)

    def _call(self, method: str, *args: Any, **kwargs: Any) -> Any:
        return self._links.call(self._link, method, *args, **kwargs)
