"""What waits in the UE's 5GMM while there is no cell."""

from tests.support.mobility import NR, running, settle
from ue.mm.entity import MOST_WAITING


async def test_only_so_many_callers_may_wait_and_the_others_hear_at_once(autojump_clock):
    async with running() as rig:
        rig.gnb.stop()
        heard = []
        for _ in range(MOST_WAITING + 2):
            rig.mobility.register(NR, heard.append)
        assert list(map(str, heard)) == ["refused: too many requests wait for this access already"] * 2
        assert rig.ue_service.counters["dropped_mm_requests"] == 2
        assert (await rig.outcome(rig.mobility.power_off)).completed
        assert len(heard) == MOST_WAITING + 2


async def test_a_5gsm_message_that_never_got_a_connection_is_counted(autojump_clock):
    async with running() as rig:
        rig.gnb.stop()
        rig.mobility.register(NR)
        rig.ue.establish()
        await settle()
        rig.mobility.deregister(NR)
        assert rig.ue_service.counters["dropped_sm_unsent"] == 1
