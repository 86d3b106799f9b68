"""From HTTP to the resources and back. The library routes, validates, patches and describes the service."""

import asyncio
import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any

import structlog
from aiohttp import web
from scim2_models import InvalidValueException, ResourceType, ResponseParameters, SCIMException, SearchRequest
from scim2_server.conditions import Conditions
from scim2_server.handler import AsyncScimHandler
from scim2_server.memory import AsyncInMemoryStorage
from scim2_server.requests import ScimRequest
from scim2_server.responses import ScimResponse
from scim2_server.routing import Operation, Target
from scim2_server.service import SEARCH_REQUEST_PARAMETERS, ScimService
from scim2_server.storage import SearchPage

from idbridge.engine.ports import FatalError
from idbridge.gateway.routes import ScimRoute
from idbridge.gateway.scim import bodies, errors, paths, schema
from idbridge.gateway.scim.filters import repaired
from idbridge.gateway.scim.groups import GroupResources
from idbridge.gateway.scim.store import Store
from idbridge.gateway.scim.users import UserResources
from idbridge.settings import Settings
from idbridge.targets.failures import Failure

_SEARCHES = (Operation.search, Operation.search_with_body)
_ON_RESOURCES = (
    *_SEARCHES,
    Operation.create,
    Operation.query,
    Operation.replace,
    Operation.patch,
    Operation.delete,
)
_NOT_FINISHED = (
    "Not finished yet. A change that is queued will still be made, and a retry waits for the same one. "
    "If this lasts, check that infoRouter answers, and that `idbridge run` is running and is no dry run."
)

log = structlog.get_logger()


class Api:
    def __init__(
        self, settings: Settings, store: Store, users: UserResources, groups: GroupResources
    ) -> None:
        self._wait, self._store, self._groups = settings.scim_wait, store, groups
        self._resources: dict[str | None, Any] = {"User": users, "Group": groups}
        self._service = ScimService(schema.PROVIDER)
        self._discovery = AsyncScimHandler(self._service, AsyncInMemoryStorage())  # It stays empty.

    @property
    def problem(self) -> str | None:
        return self._store.problem

    async def handle(self, request: web.Request, body: object) -> web.Response:
        try:
            with schema.PROVIDER:
                response = await self._in_time(_as_scim_request(request), body)
        except SCIMException as error:
            response = self._service.error_response(error)
            if isinstance(error, errors.TryLater):
                response.headers["Retry-After"] = str(error.seconds)
            if error.status != HTTPStatus.NOT_FOUND:  # Without its text, which may quote the request.
                log.warning(
                    "SCIM request refused", method=request.method, status=error.status, type=error.scim_type
                )
        content = None if response.body is None else json.dumps(response.body).encode()
        return web.Response(status=response.status, headers=response.headers, body=content)

    async def _in_time(self, request: ScimRequest, body: object) -> ScimResponse:
        """Work can be cut short at any point, as by a kill: each command is stored before it is sent."""
        try:
            async with asyncio.timeout(self._wait):
                return await self._route(request, body)
        except TimeoutError:
            raise errors.TryLater(_NOT_FINISHED) from None
        except Failure as failure:
            log.warning("SCIM could not read infoRouter", cause=str(failure))
            raise errors.TryLater(f"infoRouter could not be read: {failure}") from None
        except FatalError as failure:
            raise errors.TryLater(f"Kafka is not available: {failure}") from None

    async def _route(self, request: ScimRequest, body: object) -> ScimResponse:
        service = self._service
        target = service.route(request, service.match(request).operation)
        if target.operation not in _ON_RESOURCES:
            return await self._discovery.handle(request)
        types = service.searched_types(target.endpoint)
        await self._store.catch_up()
        if target.operation in _SEARCHES:
            query = {
                name: value for name, value in request.query.items() if name in SEARCH_REQUEST_PARAMETERS
            }
            return await self._search(request, types, query if target.operation is Operation.search else body)
        with _clients_fault():
            parameters = service.read_response_parameters(types[0], request.query)
        response = await self._one(request, target, types[0], body, parameters)
        await self._add_members([response.body] if response.body else [], request, parameters)
        return response

    async def _one(
        self,
        request: ScimRequest,
        target: Target,
        type: ResourceType,
        body: object,
        parameters: ResponseParameters[Any],
    ) -> ScimResponse:
        service, resources, base = self._service, self._resources[type.name], request.base_url
        if target.operation is Operation.create:
            operations, rest = bodies.split(body, resources.own_attribute, is_patch=False)
            with _clients_fault():
                wanted = service.read_creation(type, bodies.encoded(rest or {}), None)
            return service.creation_response(base, await resources.create(wanted, operations))
        if (id := bodies.read_id(target.resource_id or "")) is None:
            raise errors.no_such(str(type.name).lower())
        if target.operation is Operation.query:
            return service.query_response(base, await resources.get(id), parameters, Conditions())
        if target.operation is Operation.delete:
            await resources.delete(id)
            return service.deletion_response()
        is_patch = target.operation is Operation.patch
        operations, rest = bodies.split(body, resources.own_attribute, is_patch=is_patch)
        edit = None if rest is None else self._edit(type, rest, is_patch, sets_access=bool(operations))
        updated = await resources.update(id, operations, edit)
        # Entra wants no body for a group, and Okta's own tests want one for a user.
        answer = service.patch_response if is_patch and type.name == "Group" else service.replacement_response
        return answer(base, updated, parameters)

    def _edit(
        self, type: ResourceType, rest: dict[str, Any], is_patch: bool, *, sets_access: bool
    ) -> Callable[[Any], Any]:
        def edit(current: Any) -> Any:
            with _clients_fault():
                encoded = bodies.encoded(rest)
                if is_patch:
                    paths.check_patch(type.name, rest["Operations"])
                    self._service.read_patch(type, encoded, None).patch(current)
                    return current
                if not sets_access:  # A stray attribute may be the missing `active` or `members`.
                    paths.check_attributes(type.name, rest)
                return self._service.read_replacement(type, encoded, None)

        return edit

    async def _search(self, request: ScimRequest, types: list[ResourceType], query: object) -> ScimResponse:
        if isinstance(query, dict) and isinstance(query.get("filter"), str):
            query = query | {"filter": repaired(query["filter"])}
        with _clients_fault():
            search: SearchRequest[Any] = self._service.read_search(types, query)[0]
        start, count, total, found = search.start_index_0 or 0, search.count or 0, 0, list[Any]()
        for type in types:
            first = max(0, start - total)
            matches, page = await self._resources[type.name].search(
                search.filter, slice(first, first + count - len(found))
            )
            total, found = total + matches, found + page
        response = self._service.search_response(request.base_url, types, SearchPage(total, found), search)
        assert response.body is not None
        await self._add_members(response.body.setdefault("Resources", []), request, search)
        return response

    async def _add_members(
        self, documents: list[dict[str, Any]], request: ScimRequest, parameters: ResponseParameters[Any]
    ) -> None:
        groups = [each for each in documents if schema.Group.__schema__ in each.get("schemas", ())]
        asked, excluded = (
            {str(path).lower().rpartition(":")[2] for path in listed or ()}
            for listed in (parameters.attributes, parameters.excluded_attributes)
        )
        is_asked = not asked or any(name.startswith("members") for name in asked)
        if groups and is_asked and "members" not in excluded:
            members = await self._groups.members([int(group["id"]) for group in groups])
            for group, ids in zip(groups, members, strict=True):
                group["members"] = [
                    {"value": str(id), "$ref": f"{request.base_url}/Users/{id}"} for id in ids
                ]


def _as_scim_request(request: web.Request) -> ScimRequest:
    scheme = "https" if request.headers.get("X-Forwarded-Proto") == "https" else request.scheme
    host = request.host if request.host.isascii() and request.host.isprintable() else "localhost"
    path = request.path.removeprefix(ScimRoute.path)
    # A filter that went unnoticed would match everyone, and a provider takes the first match.
    query = {"filter" if name.lower() == "filter" else name: value for name, value in request.query.items()}
    return ScimRequest(request.method, f"{scheme}://{host}{ScimRoute.path}", path, query)


@contextmanager
def _clients_fault() -> Iterator[None]:
    """Around the library's work on a request, which lets out other errors for some malformed ones."""
    try:
        yield
    except SCIMException:
        raise
    except Exception as error:
        raise InvalidValueException(detail=f"This is not valid SCIM ({type(error).__name__}).") from None
