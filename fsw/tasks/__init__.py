"""The jobs that the executive runs in its rate groups."""
