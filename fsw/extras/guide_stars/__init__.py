"""Pointing at a timeline of targets, each acquired by its own guide stars."""
