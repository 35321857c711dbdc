"""The binaries that users bring, one at a time and with no population."""
