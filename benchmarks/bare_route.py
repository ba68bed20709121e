"""What the offer route is compared with: FastAPI and SQLAlchemy, inserting one row."""

import sys

import uvicorn
from fastapi import FastAPI
from pydantic import BaseModel
from sqlalchemy import create_engine
from sqlalchemy.orm import DeclarativeBase, Mapped, Session, mapped_column

from app.cli.hosting import listen
from app.core.settings import Settings

api = FastAPI()
engine = create_engine(Settings().database_url, pool_size=20, max_overflow=5)


class _Base(DeclarativeBase):
    pass


class _Row(_Base):
    __tablename__ = "bare_offers"

    id: Mapped[int] = mapped_column(primary_key=True)
    asset: Mapped[str]
    direction: Mapped[str]
    quantity: Mapped[float]
    price: Mapped[float]


class _Offer(BaseModel):
    asset: str
    direction: str
    quantity: float
    price: float


@api.get("/readyz")
def _answer() -> None:
    pass


@api.post("/api/v1/sessions/{session_id}/offers", status_code=201)
def _insert(session_id: str, offer: _Offer) -> dict[str, int]:
    with Session(engine, expire_on_commit=False) as db, db.begin():
        db.add(row := _Row(**dict(offer)))
    return {"id": row.id}


if __name__ == "__main__":
    _Base.metadata.create_all(engine)
    server = uvicorn.Server(uvicorn.Config(api, log_level="warning"))
    server.run([listen("127.0.0.1", int(sys.argv[-1]))])
