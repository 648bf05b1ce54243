"""ECMA-396, first edition: the standard test of how long optical discs last."""
