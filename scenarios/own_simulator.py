"""A mosaik simulator of one's own: an electrolyser that backs off when the voltage sags.

Usage: python scenarios/own_simulator.py HOST:PORT    (with_own_simulators.py starts it so)
"""

from typing import Any

import mosaik_api_v3

META: Any = {
    "type": "time-based",
    "models": {"Stack": {"public": True, "params": ["rated_kw"], "attrs": ["vm_pu", "p_kw"]}},
    "extra_methods": ["save", "restore"],  # so that a run can be resumed
}
STEP_S, RAMP_SHARE = 300, 0.1  # of its rated power in each of its steps


class Electrolyser(mosaik_api_v3.Simulator):
    def __init__(self) -> None:
        super().__init__(META)  # type: ignore[no-untyped-call]
        self.rated_kw: dict[str, float] = {}
        self.p_kw: dict[str, float] = {}

    def create(self, num: int, model: str, **params: Any) -> Any:
        new = [f"stack-{len(self.p_kw) + number}" for number in range(num)]
        self.rated_kw |= dict.fromkeys(new, params["rated_kw"])
        self.p_kw |= dict.fromkeys(new, 0.0)
        return [{"eid": stack, "type": model} for stack in new]

    def step(self, time: int, inputs: Any, max_advance: int) -> int:
        for stack, rated_kw in self.rated_kw.items():
            vm_pu = min(inputs.get(stack, {}).get("vm_pu", {}).values(), default=1.0)
            aim_kw = rated_kw * min(max((vm_pu - 0.95) / 0.05, 0.0), 1.0)
            most_kw = RAMP_SHARE * rated_kw
            self.p_kw[stack] += min(max(aim_kw - self.p_kw[stack], -most_kw), most_kw)
        return time + STEP_S

    def get_data(self, outputs: Any) -> Any:
        return {stack: {"p_kw": self.p_kw[stack]} for stack in outputs}

    def save(self) -> dict[str, float]:
        return self.p_kw

    def restore(self, state: dict[str, float]) -> None:
        self.p_kw = state


if __name__ == "__main__":
    mosaik_api_v3.start_simulation(Electrolyser())
