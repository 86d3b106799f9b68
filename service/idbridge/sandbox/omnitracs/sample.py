"""A small made-up company to try things on."""

from idbridge.sandbox.omnitracs.directory import Directory


def seed_sample(directory: Directory) -> None:
    directory.add_user("JDOE", first_name="Jane", last_name="Doe", email="jdoe@example.com")
    directory.add_user("JSMITH", first_name="John", last_name="Smith", email="jsmith@example.com")
    directory.add_group(
        "North Ops", description="Northern depots", limit_history=True, users=["JDOE"], vehicles=["TRUCK-1"]
    )
    directory.add_group("South Ops", description="Southern depots", users=["JSMITH"], drivers=["DRIVER-1"])
