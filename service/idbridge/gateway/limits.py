"""What the gateway refuses. docs/gateway.md states these figures."""

#: Okta replaces a group's whole list of members in one request: about 3 MB for 20,000.
MAX_BODY_BYTES = 8 * 2**20
MAX_NESTING = 32
#: Also of a PATCH operation's path, which may hold a filter.
MAX_FILTER_LENGTH = 1000
MAX_PAGE_SIZE = 1000
#: A burst may use this many seconds' worth of the rate at once.
BURST_SECONDS = 10
BODY_TIMEOUT = 10.0
#: How long a new connection has to show a secret, and how many may be waiting to.
GREETING_TIMEOUT = 10.0
MAX_UNKNOWN_CONNECTIONS = 500
#: Above the minute for which load balancers usually keep a connection.
IDLE_TIMEOUT = 75.0

#: Okta hangs up after 3 s, and that includes the way here and back.
HOOK_TIMEOUT = 2.0
MAX_HOOK_EVENTS = 10_000
#: Of the events in one Kafka record. Far below what a topic takes by default.
MAX_RECORD_BYTES = 128 * 2**10
#: Of the events that Kafka has not taken yet.
MAX_WAITING_BYTES = 32 * 2**20
