"""The sharing of every pair in a family that is too large for the exact passes, from small pieces that overlap."""
