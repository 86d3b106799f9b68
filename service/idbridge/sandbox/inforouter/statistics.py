"""GetUserStatistics: the only view of what a user still holds."""

from idbridge.sandbox.inforouter import errors
from idbridge.sandbox.inforouter.context import LOWER_CAMEL, Answer, Context, Operation


def statistics(context: Context, name: str) -> Answer:
    switches, user = context.switches, context.user(name)
    if user is not context.caller:
        context.require_manager(problem=errors.INSUFFICIENT_RIGHTS)
    documents = user.holdings.get("documents", set())
    if switches.counts_authored_documents:
        documents = documents | user.holdings.get("authored_documents", set())
    local_groups = sum(group.library is not None for group in user.groups)
    counters: dict[str, object] = {
        "TotalDocuments": len(documents),
        "CheckedOutDocuments": user.count("checkouts"),
        "SubscribedDocuments": user.count("document_subscriptions"),
        "RecycledDocuments": 0,
        "TotalFolders": user.count("folders"),
        "SubscribedFolders": user.count("folder_subscriptions"),
        "RecycledFolders": 0,
        "TasksAssignedToOthers": 0,
        **_task_counters(user.count("tasks"), context.old),
        "WorkflowRoles": user.count("workflow_roles"),
        "IsoReviewerRoles": user.count("iso_roles"),
        "DomainMemberships": len(user.reachable_libraries()),
        "GlobalGroupMemberships": len(user.groups) - local_groups,
        "LocalGroupMemberships": local_groups,
        "DomainManagerRoles": len(user.manages),
        "ExpirationAgentRoles": user.count("expiration_notices"),
    }
    content = "".join(
        f"<{key}>{value}</{key}>" for key, value in counters.items() if key not in switches.missing_counters
    )
    return Answer(f"<{switches.statistics_element}>{content}</{switches.statistics_element}>")


def _task_counters(tasks: int, old: bool) -> dict[str, object]:
    """Every open task is due today, so a client that adds up overlapping counters gets too many."""
    if old:
        idle = dict.fromkeys(("QueuedTasks", "OverdueTasks"), 0)
        return {**dict.fromkeys(("TotalTasks", "TasksDueToday", "TasksDueThisWeek"), tasks), **idle}
    return {
        **dict.fromkeys(("OpenTasks", "DueTasks", "DueTodayTasks"), tasks),
        **dict.fromkeys(("NotStartedTasks", "OverDueTasks", "DueThisWeekTasks", "DueLaterTasks"), 0),
        "TaskFilterDates": "<Today>2026-01-15T00:00:00</Today><EndOfWeek>2026-01-18T00:00:00</EndOfWeek>",
    }


OPERATIONS = [
    Operation(
        "GetUserStatistics",
        "userName",
        statistics,
        root="root",
        without_ticket=errors.NO_TICKET.coded(4000),
        soap_names=LOWER_CAMEL,
        internal=True,
    )
]
