"""Operations that list accounts."""

from fnmatch import fnmatchcase
from functools import partial

from idbridge.sandbox.inforouter import render
from idbridge.sandbox.inforouter.context import Answer, Context, Operation
from idbridge.sandbox.inforouter.errors import HttpFailure
from idbridge.sandbox.inforouter.model import User, name_order

_ANY, _BY_LOGIN = -1, 1
_PAGED = (
    "startingRowNumber:int numberOfRow:int firstNameFilter* lastNameFilter* userNameFilter* emailFilter* "
    "authenticationSourceFilter* domainNameFilter* userStatusFilter:int userTypeFilter:int "
    "sortBy:int sortAscending:bool"
)


def everyone(context: Context) -> Answer:
    context.require_manager()
    return Answer(render.users(context, context.directory.users))


def page(context: Context, start: int, count: int, *options: str | int, details: bool) -> Answer:
    context.require_manager()
    *filters, status, user_type, sort_by, ascending = options
    if (status, user_type, sort_by) != (_ANY, _ANY, _BY_LOGIN):
        raise HttpFailure(501, "Only any status, any type and the order by login are simulated")
    wanted = [(place, str(text).lower()) for place, text in enumerate(filters) if text]
    users = sorted(
        (user for user in context.directory.users if all(_passes(context, user, *each) for each in wanted)),
        key=name_order,
        reverse=not ascending,
    )
    first = start - context.switches.user_rows_count_from
    served = users[: context.switches.user_list_ends_after]
    rows = (served if first < 0 else served[first : first + count])[: context.switches.max_user_rows]
    return Answer(render.user_page(context, rows, details=details), {"totalusercount": len(users)})


def _passes(context: Context, user: User, place: int, text: str) -> bool:
    library = user.local_to.name if user.local_to else ""
    fields = (user.first_name, user.last_name, user.name, user.email, user.authentication_source, library)
    value = fields[place].lower()
    return fnmatchcase(value, text) if context.switches.user_filters_are_exact else text in value


OPERATIONS = [
    Operation("GetAllUsers", "", everyone),
    Operation("GetAllUsers2", _PAGED, partial(page, details=True)),
    Operation("GetAllUsersWithoutDetails", _PAGED, partial(page, details=False)),
]
