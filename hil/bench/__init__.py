"""One run: the plant, the devices, the faults and the flight software, stepped together."""
