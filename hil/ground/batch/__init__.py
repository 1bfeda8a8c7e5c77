"""The batch least-squares orbit fit, and its search for burns at unknown times."""
