"""What all other folders share: errors, units, limits, safe writes and the plug-in registry."""
