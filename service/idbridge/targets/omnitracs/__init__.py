"""The Omnitracs Services Portal: global groups and users, over SOAP."""
