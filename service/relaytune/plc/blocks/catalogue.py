"""Finds and reads profiles, shipped or the user's own."""

import os
from functools import cache
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from relaytune.plc.blocks.profile import OPTIONAL_COEFFICIENTS, OPTIONAL_SETTINGS, SPAN_ROLES, Profile
from relaytune.support.config_errors import describe, unknown
from relaytune.support.errors import InputError
from relaytune.support.toml_file import read_toml

SHIPPED = Path(__file__).parent / "profiles"
_DEEPEST = 10


@cache
def shipped_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in SHIPPED.glob("*.toml")))


def load_profile(name: str, folder: Path) -> Profile:
    """`name` is a shipped profile, or a .toml file relative to `folder`, which is read anew each time."""
    path = _locate(name, folder)
    return _shipped(path) if path.parent == SHIPPED else _read(path)


def _locate(name: str, folder: Path) -> Path:
    if name.lower().endswith(".toml"):
        return Path(os.path.normpath(folder / name))
    if name not in shipped_names():
        raise InputError(f"{unknown('block', name, shipped_names())} See docs/controller-blocks.md.")
    return SHIPPED / f"{name}.toml"


@cache
def _shipped(path: Path) -> Profile:
    return _read(path)


def _read(path: Path) -> Profile:
    try:
        profile = Profile.model_validate(_tables(path, _DEEPEST))
    except ValidationError as error:
        raise InputError(f"{path}: {'; '.join(describe(error, Profile))}") from None
    # A mistyped optional role would be left out without a word. Inherited tags may lie unused.
    known = {*profile.needed_roles, *profile.hint_roles, *profile.stand_in_roles, "setpoint_input"}
    known |= {*SPAN_ROLES, *OPTIONAL_COEFFICIENTS, *OPTIONAL_SETTINGS}
    for role in read_toml(path).get("tags", ()):
        if role in profile.tags and role not in known:
            raise InputError(f"{path}: tags: {unknown('role', role, known)}")
    return profile


def _tables(path: Path, depth: int) -> dict[str, Any]:
    if not depth:
        raise InputError(f"{path} extends itself, or a chain of more than {_DEEPEST} profiles.")
    tables = read_toml(path)
    if (base := tables.pop("extends", None)) is None:
        return tables
    inherited = _tables(_locate(str(base), path.parent), depth - 1)
    inherited.pop("retunes_in_auto", None)  # a promise about one block's arithmetic, not about its relatives'
    return _merged(_still_read(inherited, tables), tables)


def _still_read(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Without the base's controls, if `own` takes away a tag that tells them apart."""
    tags, controls = own.get("tags"), base.get("control")
    if isinstance(tags, dict) and isinstance(controls, dict):
        conditions = (each.get("when", ()) for each in controls.values() if isinstance(each, dict))
        if any(tags.get(role) is False for condition in conditions for role in condition):
            return base | {"control": {}}
    return base


def _merged(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """A table's keys replace the base's one by one, and `false` removes an entry of it."""
    merged = base | own
    for name, table in own.items():
        if isinstance(table, dict) and isinstance(base.get(name), dict):
            merged[name] = base[name] | table
    for name in (
        "tags",
        "ranges",
        "shortest",
        "mode",
        "require",
        "control",
        "weights",
        "scale",
        "offset",
        "mask",
    ):
        if isinstance(merged.get(name), dict):
            merged[name] = {key: entry for key, entry in merged[name].items() if entry is not False}
    if merged.get("direction") is False:
        del merged["direction"]
    return merged
