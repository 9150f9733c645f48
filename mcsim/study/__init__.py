"""The calls behind the commands. They are public as `mcsim.run` and so on.

Nothing is imported here, so that each command loads only what it uses.
"""
