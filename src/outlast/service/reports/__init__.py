"""The routes of a record's report and plots."""
