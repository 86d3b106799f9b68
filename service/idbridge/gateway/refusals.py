"""Answers that say no."""

from aiohttp import web


class Refusal(Exception):
    """Its message is logged, so it never quotes the request."""

    def __init__(
        self,
        status: int,
        message: str,
        *,
        headers: dict[str, str] | None = None,
        scim_type: str | None = None,
    ) -> None:
        super().__init__(message)
        self.status = status
        self.headers = headers
        self.scim_type = scim_type


def as_json(refusal: Refusal) -> web.Response:
    return web.json_response({"error": str(refusal)}, status=refusal.status, headers=refusal.headers)


def as_scim_error(refusal: Refusal) -> web.Response:
    document = {
        "schemas": ["urn:ietf:params:scim:api:messages:2.0:Error"],
        "status": str(refusal.status),
        "detail": str(refusal),
        **({"scimType": refusal.scim_type} if refusal.scim_type else {}),
    }
    return web.json_response(
        document, status=refusal.status, headers=refusal.headers, content_type="application/scim+json"
    )
