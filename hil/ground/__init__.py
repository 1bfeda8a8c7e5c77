"""The ground segment: orbit determination, and what a burn really did.

See docs/ground/ground.md.
"""
