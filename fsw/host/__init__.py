"""What the flight software needs of Linux: ports, pacing, signals and other kernel builds."""
