"""Schedule pools without clusters (Dengiz, Jochem and Fichtner 2020, section 4.2.1)."""

from feederlab.toolkit import Pooling, Rounds


class Uncoordinated(Pooling):
    """The baseline: each home does its best with its own PV and its share of the wind."""

    name = "uncoordinated"

    def stages(self, homes: list[str]) -> Rounds:
        yield from self.plan(homes, pool=False)


class Ida(Pooling):
    name = "ida"

    def stages(self, homes: list[str]) -> Rounds:
        yield from self.plan(homes, pool=True)
        yield from self.agree()
