"""A rule's decision tree, which the core runs in place of the rule.

Python calls the rule on integers that record what is done to them. Python itself runs the helpers,
classes, loops and globals, and what comes out is one straight path: arithmetic, comparisons with
their outcomes, draws and stores. The core merges the paths, and comes back for any that it lacks.
"""
