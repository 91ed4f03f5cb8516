"""Files to and from a Study, one module a format."""
