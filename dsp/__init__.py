"""The engine: stimuli, epochs, averaging and stopping. It knows no clock, thread or socket."""
