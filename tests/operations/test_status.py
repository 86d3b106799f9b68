from aiokafka import AIOKafkaConsumer

from idbridge.kafka.consumer import consumer_group
from idbridge.kafka.scan import open_scanner
from idbridge.operations.health import why_commands_wait
from idbridge.operations.status import read_status


async def test_the_advice_to_start_the_service_warns_of_the_queue_and_names_a_dry_run_service(script):
    await script.send("UserOffboarded", user="ada")
    settings = script.settings
    trial = AIOKafkaConsumer(
        settings.topics.commands,
        bootstrap_servers=settings.kafka_bootstrap_servers,
        group_id=consumer_group(settings.model_copy(update={"dry_run": True})),
    )

    async with open_scanner(settings) as scanner:
        [alone] = await why_commands_wait(scanner)
        async with trial:
            [beside_trial], status = await why_commands_wait(scanner), await read_status(scanner, settings)

    assert (status.members, status.dry_run_instances, status.lag) == ([], 1, 1)
    assert ["dry-run service" in each for each in (alone, beside_trial)] == [False, True]
    assert all("everything that is queued" in each for each in (alone, beside_trial))
