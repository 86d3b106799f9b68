"""`idbridge demo`: the real service, between an embedded broker and the simulators."""
