"""What a scenario may say, and how it is found, read and handed to the flight software."""
