"""Reads what other systems recorded: continuous EEG, exported averages and microphone files."""
