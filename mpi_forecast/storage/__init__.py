"""The result file, the analysis file, and what identifies the run that they belong to.

The names, order and types of what is stored belong to the released formats, which docs/files.md describes.
"""
