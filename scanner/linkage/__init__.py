"""The linkage tests, behind one protocol and one registry."""
