"""Works out where the spacecraft should point."""
