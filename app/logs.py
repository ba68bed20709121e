"""Log lines: readable on a terminal, and JSON anywhere else."""

import sys

import structlog
from structlog.typing import Processor


def configure_logging() -> None:
    """Send this process's log to standard error."""
    render: list[Processor] = [
        structlog.processors.format_exc_info,
        structlog.processors.JSONRenderer(),
    ]
    if sys.stderr.isatty():
        # The default tracebacks print local variables, which may hold keys and sealed offers.
        render = [structlog.dev.ConsoleRenderer(exception_formatter=structlog.dev.plain_traceback)]
    structlog.configure(
        processors=[
            structlog.processors.add_log_level,
            structlog.processors.TimeStamper(fmt="iso"),
            *render,
        ],
        logger_factory=structlog.PrintLoggerFactory(sys.stderr),
    )
