"""Files of the formats' second versions, which every later release must open. Never remake them.

tests/hil/regress/test_stored.py reads the baseline. The campaign is of tests/api/v1/sample.toml,
with a fault that is due after its end.
"""

import shutil
from pathlib import Path

from hil.campaign.store import _REQUEST, Store, database


def test_the_campaign_is_recognised(tmp_path):
    shutil.copy(Path(__file__).with_name("v2") / "campaign.sqlite", tmp_path)
    with database(tmp_path) as connection:
        store = Store(tmp_path, connection)
        identity = dict(connection.execute("SELECT name, value FROM identity"))
        store.claim(identity, identity.pop(_REQUEST))
        assert [store.has(seed) for seed in (1, 2, 3)] == [True, True, False]
        assert connection.execute("SELECT DISTINCT key FROM unused").fetchall() == [("faults[0]",)]
