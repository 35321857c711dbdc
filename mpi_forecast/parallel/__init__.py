"""Running a job on MPI ranks, or in one process. Nothing here knows of forecasts.

`job` has the shape that every job takes, and `work` what it must supply. Rank 0 (`leader`) sends `orders` to the other
ranks (`follower`), and the `scheduler` hands out the batches. Only `world` imports mpi4py.
"""
