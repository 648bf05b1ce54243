"""The HTTP service, its store and its command line. Operations are plain functions; routes only call them."""
