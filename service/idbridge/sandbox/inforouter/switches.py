"""What differs between server versions, and what the vendor's documents leave open."""

from typing import Any, Literal, get_args

from pydantic import BaseModel, ConfigDict

Profile = Literal["2018", "8.7", "9.0-early", "9.0-late"]
PROFILES: tuple[Profile, ...] = get_args(Profile)
Binding = Literal["post", "get", "soap"]
# "ignored" answers success and does nothing.
Treatment = Literal["allowed", "refused", "ignored"]


class Switches(BaseModel):
    """The defaults are those of 9.0-late. A wrong name or value raises; a change takes effect at once."""

    model_config = ConfigDict(extra="forbid", validate_assignment=True)

    # Transport
    transfer_path: Literal["/srv.asmx", "/api/UIInternals", "both"] = "both"
    missing_operations: frozenset[str] = frozenset()
    unknown_operation_status: Literal[404, 500] = 404
    forms_served: bool = True
    validates_requests: bool = False
    explains_errors: bool = True  # Without it, ASP.NET's HTTP 500 has no body.
    windows_authentication: Literal["Negotiate", "NTLM"] | None = None
    omitted_key_fails: bool = False
    form_keys_ignore_case: bool = True
    empty_domain_add_fails_on: frozenset[Binding] = frozenset()
    global_get_user_group_fails: bool = True

    # Shape of answers
    charset: Literal["utf-8", "utf-16"] = "utf-8"
    bom: bool = False
    xml_declaration: bool = True
    content_type: str = "text/xml; charset={charset}"
    root_element: Literal["response", "root"] | None = None
    boolean_case: Literal["lower", "title", "upper"] | None = None
    error_code_attribute: Literal["errorCode", "errorcode"] | None = "errorCode"
    code_on_every_success: bool = False
    date_format: str = "%Y-%m-%dT%H:%M:%S"
    old_error_text: Literal["labels", "numbered", "reworded"] = "labels"
    space_after_error_number: bool = True
    final_full_stop: bool | None = None
    profile_language: Literal["en", "de"] = "en"
    get_user_missing_code: int = 4000
    blocked_delete_code: int = 4000
    wrong_password_code: int = 4010

    # Sessions and rights
    ticket_idle_seconds: float = 30 * 60
    dead_ticket_as_901: bool = False
    dead_ticket_text: str | None = None  # In place of the numbered error.
    disabling_ends_tickets: bool = False
    ticket_cookie: bool = True
    max_tickets: int | None = None
    max_enabled_users: int | None = None
    user_managers_allowed: bool = True
    libraries_need_membership: bool = False

    # Names
    group_names_ignore_case: bool = True
    library_names_ignore_case: bool = True
    forbidden_group_characters: str = "\\/|"
    checks_user_names: bool = True
    trims_names: bool = False
    case_only_rename: Treatment = "allowed"
    id_alias_everywhere: bool = True
    tilde_aliases: bool = True
    group_aliases: bool = False

    # Groups and libraries
    show_members_inverted: bool = True
    rename_keeps_visibility: bool = True
    lists_built_in_groups: bool = True
    reports_visibility: bool = True
    repeat_member_change_fails: bool = False
    repeat_library_removal_fails: bool = False
    last_member_removal: Literal["refused", "strands", "allowed"] = "refused"
    last_person_through_group: Literal["strands", "allowed"] = "strands"
    leaving_drops_local_groups: bool = False

    # Users
    authentication_sources: tuple[str, ...] | None = ("INFOROUTER", "LDAP")
    user_rows_count_from: Literal[0, 1] = 0  # With 1, row 0 asks for everything.
    max_user_rows: int | None = None  # A longer page is cut.
    user_list_ends_after: int | None = None  # The count still has everyone.
    user_filters_are_exact: bool = False
    local_user_is_member: bool = True
    min_password_length: int = 0
    repeat_status_change_fails: bool = False
    delete_needs_password: bool = False
    checkouts_block_delete: bool = True
    statistics_element: Literal["UserStatistics", "Value"] = "UserStatistics"
    missing_counters: frozenset[str] = frozenset()
    counts_authored_documents: bool = False

    # Transfers
    self_transfer: Literal["destroys", "refused", "ignored"] = "refused"
    transfer_copies: bool = False
    manager_transfer_works: bool = True
    transfer_strips_manager_roles: bool = True
    transfer_strips_local_groups: bool = True
    local_groups_need_membership: bool = True
    role_groups_transfer: Literal["for-administrators", "always", "never"] = "for-administrators"
    disabled_source: Treatment = "allowed"
    disabled_target: Treatment = "allowed"
    read_only_target: Treatment = "allowed"
    ownership_transfer: Treatment = "allowed"
    permission_clash: Literal["higher", "source", "target"] = "higher"
    empty_transfer_fails: bool = False
    warns_of_leftovers: bool = True
    warns_of_kept_manager_roles: bool = False
    always_warns: frozenset[str] = frozenset()


_EARLY: dict[str, Any] = {
    "transfer_path": "/srv.asmx",
    "last_member_removal": "strands",
    "self_transfer": "destroys",
}
_OLD: dict[str, Any] = _EARLY | {
    "omitted_key_fails": True,
    "empty_domain_add_fails_on": {"post", "get"},
    "global_get_user_group_fails": False,
    "error_code_attribute": None,
    "ticket_idle_seconds": 30 * 24 * 3600,
    "checks_user_names": False,
    "tilde_aliases": False,
    "show_members_inverted": False,
    "lists_built_in_groups": False,
    "repeat_member_change_fails": True,
    "repeat_library_removal_fails": True,
    "authentication_sources": None,
    "transfer_copies": True,
    "manager_transfer_works": False,
}
_2018: dict[str, Any] = _OLD | {
    "unknown_operation_status": 500,
    "validates_requests": True,
    "empty_domain_add_fails_on": set(),
    "ticket_idle_seconds": 20 * 60,
    "dead_ticket_text": "The ticket is not valid any more",
    "reports_visibility": False,
    "libraries_need_membership": True,
    "authentication_sources": ("INFOROUTER", "LDAP"),
}


def switches_for(profile: Profile) -> Switches:
    if profile not in PROFILES:
        raise ValueError(f"Unknown profile {profile!r}: choose one of {', '.join(PROFILES)}.")
    return Switches.model_validate({"2018": _2018, "8.7": _OLD, "9.0-early": _EARLY, "9.0-late": {}}[profile])
