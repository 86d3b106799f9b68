"""The process that identity providers call: SCIM, and Okta's event hooks."""
