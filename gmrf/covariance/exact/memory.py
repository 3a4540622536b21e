"""The guard lives in `gmrf.inference.memory`."""

from gmrf.inference.memory import require_memory

__all__ = ["require_memory"]
