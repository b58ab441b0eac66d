"""The sections of a report. Each writes on the page of a `Subject`."""
