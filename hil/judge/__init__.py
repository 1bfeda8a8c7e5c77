"""Works out a run's verdict from its log."""
