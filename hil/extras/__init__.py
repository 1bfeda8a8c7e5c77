"""The built-in plug-ins. Each module here is one, and needs no entry anywhere else."""
