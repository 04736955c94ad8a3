"""Counting and logging drops."""

from unittest.mock import Mock

import pytest

from runtime5g.context import OfflineContext
from runtime5g.trace import Node


@pytest.mark.parametrize(
    ("batch", "logged"), [(1, [*range(1, 11), 16, 32, 64]), (7, [7, 14, 21, 35, 70, 133, 259, 518])]
)
def test_every_drop_is_counted_and_the_log_tells_of_each_doubling(batch, logged):
    context = OfflineContext(Node.GNB)
    context.log = Mock()
    for _ in range(100):
        context.discard("dropped_bad_radio", "it is cut short", batch)
    assert context.counters == {"dropped_bad_radio": 100 * batch}
    assert [call.kwargs["count"] for call in context.log.warning.call_args_list] == logged
