"""The answers as people read them: text, figures and the HTML report.

Text: `text` formats numbers, times and tables; `sentences` and `tables` word the summary from `Answers.as_dict`; and
`curves` makes the rows of a CSV file. These modules do not load Matplotlib.

Figures: `figures` draws a forecast and `noise_figure` the noise curves, with the look of `style` and the axes of
`time_axis`. `page` puts the text and the figures on one HTML page.
"""
