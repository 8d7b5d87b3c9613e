"""The front process of a live session, and the profiler's process beside it."""
