"""The ISO 10995 example that `outlast demo` runs. NOTICE gives the credit for its readings."""
