"""The flight table: every setting that the flight software is given, with its validation."""
