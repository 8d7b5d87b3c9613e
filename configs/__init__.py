"""Protocols, rigs and listeners as TOML, with their schema and loader."""
