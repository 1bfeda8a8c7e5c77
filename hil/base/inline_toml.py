"""One value as it would be written after a key in TOML."""

from typing import Any

import tomlkit


def inline_toml(value: Any) -> str:
    holder = tomlkit.array()
    holder.append(value)  # inside an array, tables are written inline
    return holder.as_string()[1:-1]
