"""The TinyOS 2.x serial protocol. Nothing here does I/O."""
