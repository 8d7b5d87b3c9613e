"""The types that every kind of test builds on, and the registry of kinds. It imports no kind."""
