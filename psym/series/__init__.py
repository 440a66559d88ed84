"""Power series, implicit series, and moments from transforms."""
