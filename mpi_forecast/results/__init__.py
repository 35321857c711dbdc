"""After a run: from the sums and events in a finished file to answers."""
