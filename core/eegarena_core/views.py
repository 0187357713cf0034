"""The base of what the core hands out: frozen, detached from the database, and safe to show to the asker."""

from pydantic import BaseModel, ConfigDict


class View(BaseModel):
    model_config = ConfigDict(frozen=True, from_attributes=True)
