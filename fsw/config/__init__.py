"""The flight table: every setting that the flight software is told, with its validation."""
