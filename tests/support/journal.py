"""A large journal, made of copies of a real entry."""

import hashlib
import re
import time
from pathlib import Path

from idbridge.engine.entry import Entry

STORED = Path(__file__).parents[1] / "engine" / "stored"


async def fill_journal(stack, commands, *, with_intents=False):
    """`with_intents` gives the journal as it is before compaction, with two entries for each command."""
    intent, outcome = (STORED / "journal-v1.jsonl").read_bytes().splitlines()[:2]
    key = Entry.model_validate_json(outcome).key.encode()
    now = f'"written_at":{time.time()}'.encode()
    entries = [
        re.sub(rb'"written_at":[0-9.]+', now, entry) for entry in (intent, outcome)[not with_intents :]
    ]
    for number in range(commands):
        new_key = hashlib.md5(b"%d" % number).hexdigest().encode()
        for entry in entries:
            await stack.producer.send(stack.topics.journal, entry.replace(key, new_key), new_key + b"/0", 0)
    await stack.producer.flush()
