"""Base classes of replies, paging of lists, and other helpers that the API's schemas share."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, tzinfo
from typing import Annotated, Any, ClassVar, Generic, Protocol, Self, TypeVar
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, ValidationError
from sqlalchemy import Select
from sqlalchemy.orm import InstrumentedAttribute, Session

from flexclear.model.errors import InputError, faults_from_pydantic

ID_PATTERN = r"^[A-Za-z0-9_.]{1,64}$"
Id = Annotated[str, Field(pattern=ID_PATTERN)]


def zone_of(name: str | None, fallback: datetime | None = None) -> tzinfo:
    """Return a named zone, else the fixed offset of a time, else UTC."""
    return ZoneInfo(name) if name else (fallback and fallback.tzinfo) or UTC


Item = TypeVar("Item")
Validated = TypeVar("Validated", bound=BaseModel)


class View(BaseModel):
    """A reply. Later releases may add fields to it."""

    model_config = ConfigDict(frozen=True, from_attributes=True, use_attribute_docstrings=True)


class ViewWithSecret(View):
    """A reply that shows a secret once. What is stored for replays leaves it out."""

    secret_field: ClassVar[str]

    def without_secret(self) -> Self:
        """Return what may be stored of this reply."""
        return self.model_copy(update={self.secret_field: None})


class Page(View, Generic[Item]):
    """Part of a list, oldest first unless its route says otherwise."""

    # pydantic cannot find the source of a parametrised class.
    model_config = ConfigDict(use_attribute_docstrings=False)

    items: list[Item]
    next_cursor: str | None = Field(description="The next page's `cursor`. Null on the last.")


class _HasId(Protocol):
    @property
    def id(self) -> Any: ...


Row = TypeVar("Row", bound=_HasId)


@dataclass(frozen=True)
class Paging:
    """Which page of a list is wanted."""

    cursor: str | None = None
    limit: int = 100
    newest_first: bool = False

    def fetch(
        self,
        db: Session,
        query: Select[Row],
        key: InstrumentedAttribute[str],
        view: Callable[[Row], Item],
    ) -> Page[Item]:
        """Run a query for this page."""
        rows = db.scalars(self.after(query, key).limit(self.limit + 1))
        return self.cut([(row.id, view(row)) for row in rows])

    def after(self, query: Select[Row], key: InstrumentedAttribute[str]) -> Select[Row]:
        """Sort a query by its key, and skip the rows of earlier pages."""
        if self.newest_first:
            return (query.where(key < self.cursor) if self.cursor else query).order_by(key.desc())
        return (query.where(key > self.cursor) if self.cursor else query).order_by(key)

    def cut(self, keyed: Iterable[tuple[str, Item]]) -> Page[Item]:
        """Make a page of the first items, each given with its cursor."""
        items: list[Item] = []
        last = None
        for key, item in keyed:
            if len(items) == self.limit:
                return Page(items=items, next_cursor=last)
            items.append(item)
            last = key
        return Page(items=items, next_cursor=None)


EVERYTHING = Paging(limit=10**9)


def filtered(query: Select[Row], **filters: object) -> Select[Row]:
    """Narrow a query by a list's optional filters, skipping those that are None or empty."""
    return query.filter_by(**{name: value for name, value in filters.items() if value})


def example(**fields: Any) -> ConfigDict:
    """Return a model's configuration with an example for the OpenAPI document."""
    return ConfigDict(json_schema_extra={"examples": [fields]})


def validated(model: type[Validated], fields: dict[str, Any]) -> Validated:
    """Build a model, and report its faults as bad input."""
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise InputError(faults_from_pydantic(error.errors())) from error


def only(model: type[BaseModel], source: BaseModel) -> dict[str, Any]:
    """Return the fields of `source` that `model` has, as JSON."""
    return source.model_dump(mode="json", include=set(model.model_fields))
