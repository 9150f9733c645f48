"""Checks that any test or measure should pass, ours or yours.

`check` runs them all on one function. `cases` gives them one by one, for a test runner.
`check_part` and `part_cases` do the same for your own part of a process, or your own metric.
"""

from mcsim.conformance._suite import Case, ConformanceError, cases, check, check_part, part_cases

__all__ = ["Case", "ConformanceError", "cases", "check", "check_part", "part_cases"]
