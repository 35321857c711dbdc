"""From a finished run's file to answers, as facts; `mpi_forecast.report` turns them into text and figures.

`forecast` has the records of the answers, and is the place to start. `summary` fills them: it checks that the file can
answer a question (`questions`), gathers the sums over events (`stacks`), and accumulates them in time (`curves`).
An `outlook` joins what follows from a curve: the times at which an SNR is reached (`crossings`), the chance of a
detection (`measured`), and their extrapolation (`past_the_end`). `finite_count` gives the error from a finite number of
waveforms, and `systematics` the biases. `scope` says what the answers cover, and `event_lists` lists single events.
`comparison` sets scenarios against one another, with the errors of `paired`, and `spectrum` divides SNRs into bands.
"""
