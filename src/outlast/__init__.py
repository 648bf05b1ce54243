"""Outlast: lifetime estimates from accelerated ageing tests.

The public interface is HTTP, the command line and the settings. These modules are internal.
"""

__version__ = "0.2.0.dev0"
