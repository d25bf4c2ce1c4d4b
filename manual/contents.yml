# The site's sidebar.
root: docs/index
subtrees:
  - entries:
      - file: docs/start
      - file: docs/from-ppsim
  - caption: Guides
    entries:
      - file: docs/guides/populations
      - file: docs/guides/engines
      - file: docs/guides/record
      - file: docs/guides/break
      - file: docs/guides/write
      - file: docs/guides/compose
      - file: docs/guides/sweep
      - file: docs/guides/verify
      - file: docs/guides/graphs
  - caption: Notebooks
    entries:
      - glob: notebooks/*
  - caption: Reference
    entries:
      - file: docs/reference/api
      - file: docs/reference/plots
      - file: docs/reference/library
      - file: docs/reference/runs
      - file: docs/reference/rules
      - file: docs/reference/sweeps
      - file: docs/reference/command-line
      - file: docs/reference/limits
      - file: docs/reference/formats
      - file: docs/reference/glossary
  - caption: Background
    entries:
      - file: docs/background/protocol
      - file: docs/background/findings
      - file: docs/background/methods
      - file: docs/background/leap
      - file: docs/background/performance
  - caption: Development
    entries:
      - file: docs/development/architecture
      - file: docs/development/tests
      - file: docs/development/releasing
