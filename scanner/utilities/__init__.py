"""Small statistical genetics calculators."""
