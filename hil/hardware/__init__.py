"""Commands for real ports: probing a device, serving emulators, bridging and the console."""
