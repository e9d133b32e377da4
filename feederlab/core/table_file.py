"""The settings that say how to read a user's table, where the file itself leaves it open."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from feederlab.core.clock import Zone
from feederlab.core.settings import Settings


class Reading(Settings):
    column: str | None = None
    unit: str | None = None
    time_column: str | None = None
    stamps: Literal["start", "end"] | None = None
    timezone: Zone | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal: Literal[".", ","] | None = None
    sheet: str | None = None
    values: Literal["interval", "register"] | None = None
    eur_per_currency: Annotated[float, Field(gt=0, le=4)] | None = None
    max_gap_minutes: Annotated[float, Field(ge=0, le=1e6)] | None = None
    shift_days: Annotated[int, Field(ge=-40_000, le=40_000)] | None = None

    @property
    def reading(self) -> "Reading":
        """These keys alone, without those of a subclass."""
        return Reading.model_construct(**{key: getattr(self, key) for key in Reading.model_fields})

    def refuse_reading_keys(self, remedy: str) -> None:
        if given := [key for key in Reading.model_fields if getattr(self, key) is not None]:
            raise ValueError(f"{given[0]} says how to read a file, and there is none. {remedy}")


class TableFile(Reading):
    """A user's table, and how to read it."""

    file: str | None = None

    @model_validator(mode="after")
    def _has_something_to_read(self) -> Self:
        if self.file is None:
            self.refuse_reading_keys("Add file, or remove it.")
        return self
