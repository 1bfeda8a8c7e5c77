"""`make docs-check`: the docs' examples run, and what they name exists."""
