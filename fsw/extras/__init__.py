"""What only some spacecraft fly. The core reaches it only through `fsw.assembly`."""
