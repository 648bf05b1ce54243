"""The procedure of ISO/IEC 10995, as Fang, Rigdon and Pan (2018) describe it."""

from outlast.engine.methods.iso_10995.fit import Iso10995Fit

__all__ = ["Iso10995Fit"]
