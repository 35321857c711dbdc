"""From a finished run's file to answers, as numbers; `mpi_forecast.report` turns them into text and figures.

`result` and `answers` hold the two public classes. `Result.stack` checks that the file can answer a question
(`questions`), gathers the sums over events (`stacks`) and returns `Answers`. Its summary (`summary`) gives the times at
which an SNR is reached (`crossings`), the chance of a detection (`measured`), their extrapolation (`past_the_end`) and
the error from a finite number of waveforms (`finite_count`). `scope` says what the answers cover, and `loudest`
makes tables of single events.
"""
