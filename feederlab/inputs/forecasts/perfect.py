"""The true future: a yardstick that no real controller has."""

from feederlab import Forecast, Profiles


class Perfect(Forecast):
    name = "perfect"
    sees_future = True
    knows_trips = True

    @property
    def relative_errors(self) -> tuple[float, float]:
        return 0.0, 0.0

    def predict(self, step: int, known: Profiles) -> Profiles:
        return known.steps(slice(-self.context.horizon_steps, None))
