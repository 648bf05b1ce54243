"""An experiment's readings and lifetimes."""
