"""`hil attitude`: the gyroless estimator, run over a recorded file."""
