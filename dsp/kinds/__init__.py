"""The kinds of test, a folder each."""
