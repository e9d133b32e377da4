"""The end-user simulator."""

from typing import Any

from feederlab.agents.manager.strategy import STRATEGIES
from feederlab.agents.users import Users, UserSettings
from feederlab.core.types import Json
from feederlab.simulators.base import Adapter


class UsersSimulator(Adapter):
    model = "Users"
    in_ring = True

    def create(self, num: int, model: str, config: Json, **more: Any) -> Any:  # type: ignore[override]
        """The strategy is named as in a scenario, so that it is loaded with its payloads."""
        manager = {"strategy": config.get("strategy", "none")}
        return super().create(num, model, config | {"manager": manager}, **more)

    def build(self, config: Json) -> None:
        STRATEGIES["none"]  # mail is decoded by the payloads' classes, so all must be loaded
        settings = UserSettings.model_validate(config.get("users", {}))
        self.users = Users(settings, config["names"], self.seed, self.journal, config.get("among"))

    def advance(self, step: int, inputs: Json) -> None:
        inbox, final = self.collect(inputs)
        self.post(self.users.screen(inbox, self.clock.absolute(step)), final)
        if final:
            self.finish(step)

    def save(self) -> Json:
        return self.users.save()

    def restore(self, state: Json) -> None:
        self.users.restore(state)
