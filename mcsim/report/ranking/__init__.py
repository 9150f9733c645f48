"""The league table of a result's tests."""
