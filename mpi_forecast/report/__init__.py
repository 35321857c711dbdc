"""The answers as people read them: text, tables, figures and the HTML report.

All of it reads the records of `mpi_forecast.results`, which `selection` narrows to those that a reader asks for.

Text: `text` and `times` format numbers, dates and tables. `screen` is the answer on one screen, `details` is the rest,
and `sentences` and `caveats` word the answers and the warnings. `json_text` writes them as JSON, and `curves` as the
rows of a CSV file. These modules load neither astropy nor Matplotlib.

Tables: `table_files` has the kinds and formats, from the numbers of `data_tables` and the calendar of `years`.

Figures: `figures` lists the kinds, whose panels are in the files `*_panels`. `layout` arranges those, in the look of
`style`, and `figure_files` names the files. `page` puts the text and the figures on one HTML page.
"""
