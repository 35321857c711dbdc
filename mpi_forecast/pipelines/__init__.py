"""The MPI jobs, one folder for each command. In each, job.py has the entry point and rank 0's side of the job,
worker.py what a rank does with one batch, and messages.py what the user is told.

`resuming` has the rule for the work of an earlier attempt, and `sampled` what ``analyse`` and ``systematics`` share.
"""
