"""Parameters may share an entry of a docstring. Griffe would show the first one's type and default for all."""

from typing import Any

import griffe


class OwnTypes(griffe.Extension):
    def on_function(self, *, func: griffe.Function, **_: Any) -> None:
        for section in func.docstring.parsed if func.docstring else ():
            if isinstance(section, griffe.DocstringSectionParameters):
                for entry in section.value:
                    own = func.parameters[entry.name]
                    entry.annotation, entry.value = own.annotation, own.default
