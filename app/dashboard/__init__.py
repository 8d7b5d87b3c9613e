"""The operator's terminal: a live picture of the session, its keys, and the closing text."""
