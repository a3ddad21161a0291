"""The structs and constants of nesC header files, and where their fields lie in a payload."""
