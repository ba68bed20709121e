"""Speed and memory, measured side by side in one run. See docs/internals/benchmarks.md."""
