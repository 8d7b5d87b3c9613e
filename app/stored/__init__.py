"""Stored sessions and their results, which both the jobs and a live session build on."""
