"""Turn pydantic's findings into messages that name the place and the cause."""

from typing import Any

from pydantic import BaseModel, ValidationError


def explain(error: ValidationError, schema: type[BaseModel], data: Any) -> str:
    """One line for each fault."""
    lines = [f"{'.'.join(map(str, fault['loc']))}: {fault['msg']}" for fault in error.errors()]
    return "\n".join(lines[:10])
