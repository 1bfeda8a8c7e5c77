"""The run log: one MCAP file that holds all the evidence. docs/log.md describes it."""
