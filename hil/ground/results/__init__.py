"""A fitted orbit as people and programs read it: figures, text, CCSDS files and a page."""
