"""Flight code that only some spacecraft need. The core reaches it only through `fsw.assembly`."""
