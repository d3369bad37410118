"""A `cached_property` that holds up no other thread.

That of Python 3.11 has one lock for all the instances of a class. One model's slow
property would stop every other model's, and a forked child could wait for ever. Python
3.12 has no lock either, so this can go with 3.11.
"""

import functools
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from functools import cached_property as cached_property  # noqa: TID251
else:

    class cached_property(functools.cached_property):  # noqa: TID251
        """Work a value out on first use. Two threads may then each work it out."""

        def __get__(self, instance: Any, owner: Any = None) -> Any:
            if instance is None:
                return self
            return vars(instance).setdefault(self.attrname, self.func(instance))
