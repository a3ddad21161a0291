"""The protocols and files of TinyOS 1.x and 2.x. Nothing here does I/O."""
