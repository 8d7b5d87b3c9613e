"""What the tests that average the EEG share."""
