"""The probe, and the checks of `idbridge doctor`. They only read."""

from idbridge.messages.errors import ErrorCode
from idbridge.targets.base import Finding
from idbridge.targets.failures import LoginRefused, Refused, TransientError
from idbridge.targets.omnitracs.company import Company
from idbridge.targets.omnitracs.exceptions import UnclearException
from idbridge.targets.omnitracs.replies import HeaderRejected

# Reading a group takes no permission, and "no such group" is as good an answer as any.
_ANY_GROUP = "IDBRIDGE PROBE"


async def knock(company: Company) -> None:
    """Raises `Refused` for a company that cannot be used, and `TransientError` if the portal is down."""
    try:
        try:
            await company.group(_ANY_GROUP)
        except HeaderRejected:
            await company.group(_ANY_GROUP)  # With the other form of the header.
    except UnclearException as fault:
        # With no number it may be this portal's "no such group". With one, it is "unknown error".
        if fault.vendor_code:
            raise


async def diagnose(company: Company, login: str) -> list[Finding]:
    logged_in = Finding("Omnitracs login", "ok", f"Logged in as {login}.")
    try:
        await knock(company)
    except LoginRefused as refusal:
        fix = (
            "Check the user name, its company, the password and the host, and that the account is not locked."
        )
        return [Finding("Omnitracs login", "failed", f"{refusal}.", fix)]
    except TransientError as failure:
        fix = "Check IDBRIDGE_OMNITRACS_URL and IDBRIDGE_OMNITRACS_NAMESPACE."
        return [Finding("Omnitracs connection", "failed", f"{failure}.", fix)]
    except Refused as refusal:
        wrong_id = refusal.error.code is ErrorCode.COMPANY_NOT_FOUND
        fix = "Check IDBRIDGE_OMNITRACS_COMPANY_ID." if wrong_id else "Check the Remote Integration licence."
        return [logged_in, Finding("Omnitracs company", "failed", str(refusal), fix)]
    reads = Finding("Omnitracs company", "ok", f"Can read the groups of {company.id}. No write was tried.")
    return [logged_in, reads, await _role(company)]


async def _role(company: Company) -> Finding:
    try:
        users = await company.all_users()
    except (Refused, TransientError) as failure:
        problem = str(failure)
    else:
        if len(users) > 1:
            return Finding("Omnitracs role", "ok", "Can read other users.")
        problem = "The portal shows no other user."
    fix = "Give the service account the Admin role, unless it is to change groups only."
    return Finding("Omnitracs role", "warning", f"Commands about users may fail. {problem}", fix)
