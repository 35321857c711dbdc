"""The answers as people read them: text, figures and the HTML report.

All of it reads the records of `mpi_forecast.results.forecast`.

Text: `text` formats numbers, times and tables; `sentences`, `tables` and `caveats` word the answers and the warnings;
`json_text` writes them as JSON, and `curves` as the rows of a CSV file. These modules do not load Matplotlib.

Figures: `figures` draws a forecast and `noise_figure` the noise curves, with the look of `style` and the axes of
`time_axis`. `page` puts the text and the figures on one HTML page.
"""
