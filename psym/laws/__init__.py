"""Job-size distributions."""
