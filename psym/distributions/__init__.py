"""What laws and a queue's random variables share: one definition, and all that follows from it."""
