"""Log lines: readable on a terminal, and JSON anywhere else."""

import logging
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import structlog
from structlog.typing import EventDict, Processor

_SECRET = re.compile(r"\b(?:fx[csfl]_|whsec_)[\w+/=]{16,}|(?<=://)[^/\s:]*:\S*(?=@)")

_request_id = ContextVar[str | None]("request_id", default=None)
current_request_id = _request_id.get


@contextmanager
def serving(request_id: str) -> Iterator[None]:
    """Attach a request's id to the log lines and history entries that it causes."""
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
        _add_id_and_redact,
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


def _add_id_and_redact(_: object, __: str, line: EventDict) -> EventDict:
    """Add the request's id, and redact keys and the passwords in URLs."""
    if request_id := current_request_id():
        line["request_id"] = request_id
    return {k: _SECRET.sub("***", v) if isinstance(v, str) else v for k, v in line.items()}
