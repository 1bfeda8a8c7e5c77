"""The run log: one MCAP file that holds all the evidence. docs/bench/log.md describes it."""
