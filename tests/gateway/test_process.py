"""`idbridge gateway` as a process."""


async def test_it_serves_probes_on_their_own_port_only_and_stops_cleanly(start_gateway):
    gateway = await start_gateway(scim_token=None)

    for path in ("/metrics", "/healthz", "/readyz"):
        assert (await gateway.process.get(path)).status_code == 200
        assert (await gateway.anonymous.get(path)).status_code == 404
    assert await gateway.process.stop() == 0
