"""The work of an unfinished job, kept on disk so that it can resume after a signal or a kill."""
