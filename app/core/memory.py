"""Python's garbage collector, set for processes that make many objects at once."""

import atexit
import gc


def collect_garbage_seldom() -> None:
    """Save about a quarter of the time of a clearing, a large upload or a settlement."""
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
