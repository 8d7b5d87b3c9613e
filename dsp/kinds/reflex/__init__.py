"""The wideband middle-ear muscle reflex: how bursts of noise change the ear's echo of a click."""
