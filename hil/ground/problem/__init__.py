"""A job and its observations as an estimation problem, which both estimators solve."""
