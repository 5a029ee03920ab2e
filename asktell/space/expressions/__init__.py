"""Constraints and conditions. Their text is parsed into a tree, and never run as code.

tree          an arithmetic expression, and its value on arrays
syntax        the parser of arithmetic, which the next two extend
constraints   comparisons, each with its exact linear form if it has one
totals        what is left of a comparison where parameters are inactive
conditions    when a parameter is active
linear        exact linear forms
mistakes      what to say about signs that the parsers do not take
"""
