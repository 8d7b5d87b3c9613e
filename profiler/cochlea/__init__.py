"""From emissions and an audiogram to the listener's own cochlea."""
