"""The statements from which users judge their choices."""

from collections.abc import Sequence

import numpy as np

from feederlab.agents.choices import OWN_TARIFF, USER, Statement
from feederlab.agents.home.billing.meters import Meters
from feederlab.agents.users import UserSettings
from feederlab.core.clock import Clock
from feederlab.core.messages import Message
from feederlab.core.types import Json
from feederlab.devices.arrays import Values


class Accounts:
    """Adds up each home's bills over a review period. It rests while nobody would switch."""

    def __init__(
        self, settings: UserSettings, homes: Sequence[str], meters: Meters, clock: Clock
    ) -> None:
        self._meters = meters
        self._homes, self._hours, self._active = homes, clock.hours, settings.switching > 0
        self._period = clock.steps_in(1440 * settings.review_days) or 1
        self._tariffs = [OWN_TARIFF, *settings.tariffs]
        self._sums = np.zeros((len(homes), 2 + len(self._tariffs)))

    def add(self, step: int, read: Values) -> None:
        if self._active and step >= 0:
            heat_kwh = [self._hours * read[name] for name in ("heat_demand_kw", "unmet_heat_kw")]
            bills_eur = [self._meters.cost_eur(name, step, read) for name in self._tariffs]
            self._sums += np.transpose([*heat_kwh, *bills_eur])

    def statements(self, step: int) -> list[Message]:
        """A statement for each user, if a period ends before this step."""
        if not self._active or step <= 0 or step % self._period:
            return []
        messages = []
        for home, (demand_kwh, unmet_kwh, *amounts) in zip(
            self._homes, self._sums.tolist(), strict=True
        ):
            bills = dict(zip(self._tariffs, amounts, strict=True))
            statement = Statement(
                bills_eur=bills, heat_demand_kwh=demand_kwh, unmet_heat_kwh=unmet_kwh
            )
            messages.append(Message(home, USER, statement))
        self._sums[:] = 0.0
        return messages

    def save(self) -> Json:
        return {"sums": self._sums.tolist()}

    def restore(self, state: Json) -> None:
        self._sums = np.array(state["sums"])
