"""The most likely inheritance of a family along a chromosome, and how sure each part of it is."""
