"""Runs a session: the schedule, its triggers, the steps and the operator."""
