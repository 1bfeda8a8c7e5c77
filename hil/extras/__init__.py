"""The bench's half of each built-in plug-in. A module here needs no entry anywhere else."""
