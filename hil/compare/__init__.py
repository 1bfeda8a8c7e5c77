"""Where two runs differ, or a run and its replay."""
