"""Text tables, from bytes to series and back.

`text` decodes a file, `cells` cuts its lines, `layout` finds the header and the rows, and `table` offers the
columns. `numbers` and `dates` read cells, `times` finds the time of each row, and `grid` puts rows on an even
grid. `selection` picks what to denoise and `writing` puts the results in. `ndbc` knows NOAA's buoy files.

The file is never rebuilt from parsed values: results are spliced into its own lines. That is why pandas and
the csv module, which forget quotes, padding and line ends, do not read it.
"""
