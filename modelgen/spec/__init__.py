"""What the user declares, checked with file and line."""

from modelgen.spec import hooks

hooks.install()
