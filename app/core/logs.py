"""Log lines: readable on a terminal, and JSON anywhere else."""

import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import structlog
from structlog.typing import EventDict, Processor

_SECRET = re.compile(r"\b(?:fx[csf]_|whsec_)[\w+/=]{16,}|(?<=://)[^/\s:]*:\S*(?=@)")

_request_id = ContextVar[str | None]("request_id", default=None)
current_request_id = _request_id.get


@contextmanager
def serving(request_id: str) -> Iterator[None]:
    """Mark the log lines and the history that a request causes."""
    token = _request_id.set(request_id)
    try:
        yield
    finally:
        _request_id.reset(token)


def configure_logging(level: int = logging.INFO) -> None:
    """Send this process's log to standard error, with the warnings of its libraries."""
    is_terminal = sys.stderr.isatty()
    render = structlog.dev.ConsoleRenderer() if is_terminal else structlog.processors.JSONRenderer()
    steps: list[Processor] = [
        structlog.processors.add_log_level,
        structlog.processors.TimeStamper(fmt="iso"),
        # As plain text, since richer tracebacks print local variables, such as sealed offers.
        structlog.processors.format_exc_info,
        _finish,
    ]
    structlog.configure(
        processors=[*steps, render],
        wrapper_class=structlog.make_filtering_bound_logger(level),
        logger_factory=structlog.WriteLoggerFactory(sys.stderr),
    )
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(structlog.stdlib.ProcessorFormatter(render, foreign_pre_chain=steps))
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)


def _finish(_: object, __: str, line: EventDict) -> EventDict:
    """Add the request's id, and strike out keys and the passwords of URLs."""
    if request_id := current_request_id():
        line["request_id"] = request_id
    return {k: _SECRET.sub("***", v) if isinstance(v, str) else v for k, v in line.items()}
