"""Users and groups, as the server describes them."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Annotated, Self

from pydantic import PlainSerializer, PlainValidator

from idbridge.targets.failures import TransientError
from idbridge.targets.xml import Element

LAST_BUILT_IN_GROUP = 1000
SYS, SYSADMIN = 3, 4


@dataclass(frozen=True, slots=True)
class Group:
    id: int
    name: str
    domain: str | None
    #: None where the server does not say.
    public: bool | None = True

    @classmethod
    def read(cls, element: Element) -> Self:
        # A global group's library is named "" or "*", by version.
        domain = element.get("DomainName", "")
        is_global = element.get("DomainID") == "0" or domain in ("", "*")
        name, public = required(element, "GroupName"), element.get("public")
        return cls(
            _id(element, "GroupID"), name, None if is_global else domain, _is_true(public) if public else None
        )

    @property
    def built_in(self) -> bool:
        return self.id <= LAST_BUILT_IN_GROUP

    def __str__(self) -> str:
        return label(self.domain, self.name)


#: In an intent a group is `[id, name, library]`.
StoredGroup = Annotated[
    Group,
    PlainValidator(lambda group: group if isinstance(group, Group) else Group(*group)),
    PlainSerializer(lambda group: [group.id, group.name, group.domain]),
]


@dataclass(frozen=True, slots=True)
class User:
    id: int
    name: str
    enabled: bool
    first_name: str
    last_name: str
    email: str
    read_only: bool
    authentication_source: str
    #: As the server writes it. A login is no change to the account.
    last_login: str = field(default="", compare=False)

    @classmethod
    def read(cls, element: Element) -> Self:
        return cls(
            *identify(element),
            _is_true(required(element, "Enabled")),
            element.get("FirstName", ""),
            element.get("LastName", ""),
            element.get("Email", ""),
            _is_true(element.get("ReadOnlyUser", "")),
            element.get("AuthenticationAuthority", ""),
            element.get("LastLogonDate", ""),
        )


def label(domain: str | None, group: str) -> str:
    return f"{domain}/{group}" if domain else group


def ids(groups: Iterable[Group]) -> set[int]:
    return {group.id for group in groups}


def identify(user: Element) -> tuple[int, str]:
    return _id(user, "UserID"), required(user, "UserName")


def library_names(reply: Element) -> list[str]:
    return [required(library, "DomainName") for library in listed(reply, "domain")]


def listed(reply: Element, tag: str) -> list[Element]:
    """An empty list still has its container, so an answer with no content is no evidence of absence."""
    if not len(reply):
        raise TransientError(f"the answer holds no list of <{tag}>")
    # At any depth and in any namespace: containers vary, and SOAP may pass its namespace down.
    return list(reply.iter(f"{{*}}{tag}"))


def one(reply: Element, tag: str) -> Element:
    if (found := next(reply.iter(f"{{*}}{tag}"), None)) is None:
        raise TransientError(f"the answer holds no <{tag}>")
    return found


def required(element: Element, attribute: str) -> str:
    if not (value := element.get(attribute)):
        raise TransientError(f"the answer lacks {attribute}")
    return value


def _id(element: Element, attribute: str) -> int:
    try:
        return int(required(element, attribute))
    except ValueError:
        raise TransientError(f"the answer's {attribute} is not a number") from None


def _is_true(text: str) -> bool:
    return text.lower() in ("true", "1")
