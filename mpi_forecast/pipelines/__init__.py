"""The MPI jobs, one folder for each command. All have the same five files:

- job.py: the entry point, and the `parallel.job.Job` that calls the other four;
- planning.py: checking the request, and deciding which batches there are;
- worker.py: what a rank does with one batch;
- output.py: from the finished batches to the output file;
- messages.py: what the user is told before and after the work.
"""
