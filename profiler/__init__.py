"""From measurements and the model to a listener's profile."""
