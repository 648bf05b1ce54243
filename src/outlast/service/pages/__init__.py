"""The browser pages. They call the API's own operations, so the same rules and keys hold."""
