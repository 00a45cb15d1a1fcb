"""From a request and the user's files to a checked job."""
