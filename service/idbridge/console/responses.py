"""The two ways in which a request ends without the page that it asked for."""

from aiohttp import web


class Refusal(Exception):
    """Becomes a page that says why. Outside a page's handler anyone may see it, so there it holds no data."""

    def __init__(self, status: int, title: str, text: str) -> None:
        super().__init__(title)
        self.status, self.title, self.text = status, title, text


def redirect(location: str) -> web.Response:
    return web.Response(status=303, headers={"Location": location})
