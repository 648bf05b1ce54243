"""What the methods that analyse failure times share: life tests and the disc standards."""
