"""The page of one action: its preview, the question, and then its outcome."""

from aiohttp import web

from idbridge.console.pages.actions import PREVIEW_LIFE, Action
from idbridge.console.pages.changes import Change
from idbridge.console.pages.site import Site, posted
from idbridge.console.responses import Refusal, redirect
from idbridge.console.viewer import viewer_of
from idbridge.operations.wording import DRY_RUN_IS_SET, printable

LONGEST_REASON = 500


def preview(site: Site, request: web.Request, change: Change) -> web.Response:
    if site.actions.is_full:
        raise Refusal(429, "Too much is under way", "Wait for other changes to finish, and try again.")
    return _go_to(site.actions.preview(change, viewer_of(request).name))


async def show(site: Site, request: web.Request) -> web.Response:
    action = _find(site, request)
    # The phase first: what the page then reads of the change is at least that far.
    return site.render(
        request,
        f"{action.change.kind}.html",
        phase=action.phase,
        action=action,
        change=action.change,
        hindrance=_hindrance(site, request, action),
        longest_reason=LONGEST_REASON,
    )


async def confirm(site: Site, request: web.Request) -> web.Response:
    action, reason = _find(site, request), " ".join(await posted(request, "reason")).strip()
    if not action.confirmed and (hindrance := _hindrance(site, request, action)):
        raise Refusal(409, "Nothing was changed", hindrance)
    if len(reason) > LONGEST_REASON:
        raise Refusal(400, "Nothing was changed", f"Keep the reason within {LONGEST_REASON} characters.")
    site.actions.confirm(action, printable(reason) or None)
    return _go_to(action)


def _hindrance(site: Site, request: web.Request, action: Action) -> str | None:
    """Why this viewer cannot confirm it."""
    if site.settings.dry_run:
        return DRY_RUN_IS_SET
    if viewer_of(request).name != action.by:
        return f"This is the preview of {action.by}. Ask for one of your own."
    if action.has_expired(site.clock.now()):
        return f"This preview is over {PREVIEW_LIFE // 60} minutes old. Ask for a new one."
    return None


def _find(site: Site, request: web.Request) -> Action:
    if not (action := site.actions.by_id.get(request.match_info["id"])):
        text = (
            "It is old, or the console has restarted. Whatever was sent still runs, "
            "and the dead letters and the history show how it ended."
        )
        raise Refusal(404, "This preview is no longer known", text)
    return action


def _go_to(action: Action) -> web.Response:
    return redirect(f"/actions/{action.id}")
