"""Is it working, and what needs me?"""

from aiohttp import web

from idbridge.console.pages.chart import PERIODS
from idbridge.console.pages.site import Site
from idbridge.operations.choices import require_known

_RECENT_ACTIONS = 5


async def show(site: Site, request: web.Request) -> web.Response:
    period = request.query.get("period", "day")
    require_known(period, PERIODS, "period")
    confirmed = [each for each in site.actions.by_id.values() if each.confirmed]
    actions = confirmed[::-1][:_RECENT_ACTIONS]
    return site.render(request, "overview.html", period=period, periods=PERIODS, actions=actions)
