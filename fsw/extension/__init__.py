"""The flight half of the plug-in interface: added tasks, and all that they may know and do."""
