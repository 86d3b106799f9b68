"""A small made-up directory to try things on."""

from idbridge.sandbox.inforouter.directory import Directory


def seed_sample(directory: Directory) -> None:
    for name, first, last in (("jdoe", "Jane", "Doe"), ("jsmith", "John", "Smith"), ("mroe", "Mary", "Roe")):
        directory.add_user(name, first_name=first, last_name=last, email=f"{name}@example.com")
    directory.add_library("Finance", members=[directory.account, "jsmith"], managers=["jdoe"])
    directory.add_library("Legal", members=[directory.account, "mroe"])
    directory.add_group("AllStaff", members=["jdoe", "jsmith", "mroe"])
    directory.add_group("Contractors", public=False, members=["mroe"])
    directory.add_group("FinanceAdmins", "Finance", members=["jdoe"])
    directory.add_group("Reviewers", "Legal", members=["mroe"])
    directory.give("jdoe", documents=["/Finance/budget.xlsx"], folders=["/Finance/Reports"], tasks=1)
