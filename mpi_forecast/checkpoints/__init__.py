"""The work of an unfinished job, kept on disk so that it can resume after a signal or a kill.

Each rank writes its finished batches as `pieces`, and a long batch that is under way as one of the `drafts`, into the
job's `folder`. docs/files.md describes the files.
"""
