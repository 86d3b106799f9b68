"""Who is looking at a page."""

from dataclasses import dataclass, field

from aiohttp import web


@dataclass(frozen=True, slots=True)
class Viewer:
    #: Who, for the record.
    name: str
    may_act: bool
    why_read_only: str | None
    #: Every form posts it in the field `csrf`.
    csrf: str = field(repr=False)
    #: By a POST to /sign-out.
    can_sign_out: bool


VIEWER = web.RequestKey("viewer", Viewer)


def viewer_of(request: web.Request) -> Viewer:
    """Every request that reaches a page has one. Those for /static/ have none."""
    return request[VIEWER]
