"""Starting workers and waking them. What they do is in `outlast.worker`."""
