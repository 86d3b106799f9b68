"""The pages' addresses. Users' text goes only into a query, where no `..` or `/` can lead elsewhere."""

from urllib.parse import urlencode

from idbridge.operations.subjects import Fields, names_in


def link(path: str, /, **query: object) -> str:
    """None is left out, and a list repeats its key."""
    given = {key: value for key, value in query.items() if value is not None}
    encoded = urlencode(given, doseq=True, errors="backslashreplace")
    return f"{path}?{encoded}" if encoded else path


def timelines_of(fields: Fields) -> list[tuple[str, str]]:
    """The name and the timeline's address of each user, group and library that a command names."""
    spelt = {value.casefold(): value for value in fields.values() if isinstance(value, str)}
    found = []
    for kind, name, library in sorted(names_in(fields), key=lambda each: (each.kind != "user", each)):
        name, library = spelt.get(name, name), library and spelt.get(library, library)
        address = link("/history/timeline", **{kind: name}, domain=library if kind == "group" else None)
        found.append((f"{library}/{name}" if library else name, address))
    return found
