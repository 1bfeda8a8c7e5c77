"""The ground link: commands in, and telemetry out."""
