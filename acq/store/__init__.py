"""A session's folder: raw data, the log, the settings and the result."""
