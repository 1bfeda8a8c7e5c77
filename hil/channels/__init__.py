"""The quantities that checks and plots use, worked out from a log's rows."""
