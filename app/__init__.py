"""The Flexclear service. Internal: use it through its HTTP API and its command line."""

import atexit
import gc

# Every process of the service imports this first. Collecting garbage less often makes imports,
# clearings, uploads and settlements up to a quarter shorter.
gc.set_threshold(200_000)
atexit.register(gc.freeze)
