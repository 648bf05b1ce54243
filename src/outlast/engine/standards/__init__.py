"""Methods that follow a published procedure to the letter, with a folder for each field."""
